#include "daemon/kernel/cgroups.h"

#include <fmt/core.h>

#include <algorithm>
#include <utility>

#include "daemon/kernel/peek.h"

namespace coolsched {
namespace {

static_assert(CS_ROOT_GROUP == kRootGroup &&
              double{CS_LEAST_WEIGHT} == double{CS_UNIT_WEIGHT} * GroupTree::kLightest);
static_assert(double{CS_MOST_WEIGHT} == double{CS_UNIT_WEIGHT} * GroupTree::kHeaviest);
static_assert(double{CS_FOREGROUND_SCALE} == double{CS_UNIT_WEIGHT} * Weights::kForeground &&
              double{CS_BACKGROUND_SCALE} == double{CS_UNIT_WEIGHT} * Weights::kBackground);
static_assert(CS_FOREGROUND == static_cast<int>(TaskClass::kForeground) &&
              CS_BACKGROUND == static_cast<int>(TaskClass::kBackground));

constexpr double kSharesAtWeight100 = 1024;
constexpr Nanos kTick = std::chrono::milliseconds(4);
// The kernel unloads a scheduler that lets a task wait for 30 s. Such a task is released whatever
// its debt, and BPF takes the CPU from it again as soon as it runs.
constexpr Nanos kLongestParking = std::chrono::seconds(10);

}  // namespace

Cgroups::Cgroups(cs_shared& shared, Weights& weights)
    : shared_(&shared), weights_(&weights), met_(CS_MAX_GROUPS), paid_until_(CS_MAX_GROUPS) {
  weights = {};
  met_[kRootGroup] = true;
}

void Cgroups::meet(GroupId id) {
  while (!met_[id]) {
    met_[id] = true;
    weights_->describe(id, kRootGroup, 1);
    id = peek(shared_->groups[id].parent);
  }
}

void Cgroups::note(TaskId id, Nanos now) {
  rows_.resize(std::max<size_t>(rows_.size(), id + 1));
  const cs_task& task = shared_->tasks[id];
  meet(peek(task.group));
  Row& row = rows_[id];
  row.parked = peek(task.parked) != 0;
  if (row.parked && !std::exchange(row.listed, true)) {
    parked_.push_back(id);
  }
  if (!parked_.empty()) {
    parks_until_ = now + kLately;
  }
}

void Cgroups::read_settings() {
  // The list grows if a group has a new parent.
  for (size_t index = 0; index < weights_->known().size(); ++index) {
    const GroupId id = weights_->known()[index];
    const cs_group& group = shared_->groups[id];
    const GroupId parent = peek(group.parent);
    meet(parent);
    weights_->describe(id, parent, std::max(peek(group.shares), 1U) / kSharesAtWeight100);
    paid_until_[id] = peek_time(group.paid_until_ns);
  }
}

// Releasing more tasks than the quotas can pay for would only have them parked again.
bool Cgroups::reserve_slice(GroupId leaf, Nanos now) {
  const auto for_each_quota = [&](const auto& visit) {
    GroupId id = leaf;
    for (int depth = 0; depth < CS_MAX_DEPTH && id != kRootGroup; ++depth) {
      if (const __u64 cost = peek(shared_->groups[id].quota_cost); cost != 0) {
        visit(paid_until_[id], kTick * static_cast<Nanos::rep>(cost) / int{CS_UNIT_COST});
      }
      id = peek(shared_->groups[id].parent);
    }
  };
  bool in_debt = false;
  for_each_quota([&](Nanos paid_until, Nanos) { in_debt = in_debt || paid_until > now; });
  if (!in_debt) {
    for_each_quota([](Nanos& paid_until, Nanos slice) { paid_until += slice; });
  }
  return !in_debt;
}

std::span<const TaskId> Cgroups::release(Nanos now) {
  released_.clear();
  std::erase_if(parked_, [&](TaskId id) {
    const cs_task& task = shared_->tasks[id];
    Row& row = rows_[id];
    if (row.parked && released_.size() < CS_MAX_RELEASES &&
        (now - peek_time(task.waiting_since_ns) > kLongestParking ||
         reserve_slice(peek(task.group), now))) {
      row.parked = false;
      row.released_at = now;
      released_.push_back(id);
    }
    row.listed = row.parked;
    return !row.listed;
  });
  std::ranges::copy(released_, std::begin(shared_->released));
  shared_->release_count = static_cast<__u32>(released_.size());
  shared_->wants_parking_bell = static_cast<__u8>(!parks_tasks(now));
  return released_;
}

void Cgroups::write_weights() {
  const auto write = [&](GroupId id) {
    constexpr double kUnit = CS_UNIT_WEIGHT;
    constexpr double kMostScale = 1e6;
    const GroupTree::Share share = weights_->share(id, TaskClass::kNone);
    shared_->groups[id].most_weight = static_cast<__u32>(share.most * kUnit);
    shared_->groups[id].scale = static_cast<__u64>(std::min(share.scale, kMostScale) * kUnit) + 1;
    shared_->groups[id].background_scale =
        static_cast<__u32>(weights_->share(id, TaskClass::kBackground).scale * kUnit) + 1;
  };
  write(kRootGroup);
  std::ranges::for_each(weights_->known(), write);
}

std::vector<std::string> Cgroups::ignored() const {
  const unsigned ignores = peek(shared_->ignores);
  std::vector<std::string> ignored;
  if ((ignores & CS_IGNORES_WEIGHTS) != 0) {
    ignored.emplace_back("cpu.weight and cpu.idle, as the kernel lacks CONFIG_FAIR_GROUP_SCHED");
  }
  if ((ignores & CS_IGNORES_QUOTAS) != 0) {
    ignored.emplace_back("cpu.max, as the kernel lacks CONFIG_CFS_BANDWIDTH");
  }
  if ((ignores & CS_IGNORES_SOME_GROUPS) != 0) {
    ignored.push_back(fmt::format("those of some cgroups, as there are over {} or {} levels",
                                  int{CS_FIRST_AUTOGROUP}, int{CS_MAX_DEPTH}));
  }
  return ignored;
}

}  // namespace coolsched
