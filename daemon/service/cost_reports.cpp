#include "daemon/service/cost_reports.h"

#include <algorithm>
#include <cmath>

namespace coolsched {
namespace {

// Fine enough for a build's brief processes to add up, and short on the wire.
double rounded(double total) {
  constexpr double kSteps = 1e4;
  return std::round(total * kSteps) / kSteps;
}

std::optional<double> rounded(std::optional<double> total) {
  return total ? std::optional(rounded(*total)) : std::nullopt;
}

}  // namespace

Cost for_anyone(Cost cost) {
  if (cost.joules && cost.joules_sigma) {
    cost.joules = coarse(*cost.joules);
    cost.joules_sigma = coarse(*cost.joules_sigma);
  }
  return cost;
}

std::vector<CgroupStatus> describe_cgroups(const Ledger& ledger) {
  std::vector<CgroupStatus> cgroups;
  for (const auto& [path, entry] : ledger.cgroups().entries()) {
    if (const Cost cost = entry.group->account.cost(ledger.has_meter()); cost.ready_s > 0) {
      cgroups.push_back({path, for_anyone(cost)});
    }
  }
  return cgroups;
}

void describe_costs(const Ledger& ledger, Status& status) {
  if (const auto& totals = ledger.energy().totals()) {
    status.joules = coarse(totals->joules);
    status.idle_joules = coarse(totals->idle_joules);
    status.real_time_joules = coarse(totals->real_time_joules);
  }
  constexpr int kServices = 2;  // the depth of /system.slice/NAME.service
  std::vector<CgroupStatus>& busiest = status.busiest_cgroups;
  for (const auto& [path, entry] : ledger.cgroups().entries()) {
    const Cost cost = entry.group->account.closed_cost(ledger.has_meter());
    if (cost.ready_s > 0 && entry.group->depth() <= kServices) {
      busiest.push_back({path, for_anyone(cost)});
    }
  }
  std::ranges::sort(busiest, {}, [](const CgroupStatus& one) {
    return std::pair(-one.cost.ready_s, std::string_view(one.path));
  });
  busiest.resize(std::min(busiest.size(), Status::kMostCgroups));
}

void describe_costs(const Ledger& ledger, const Bridge& bridge, std::optional<Nanos> since,
                    StepEvent& event) {
  const auto add = [&](int pid, const Cost& cost) {
    if (cost.ready_s > 0) {
      event.costs.push_back({pid, rounded(cost.ready_s), rounded(cost.held_s), rounded(cost.joules),
                             rounded(cost.joules_sigma)});
    }
  };
  for (const Ledger::Ended& task : ledger.ended()) {
    add(task.origin.pid, task.account.cost(ledger.has_meter()));
  }
  for (TaskId id = 0; since && id < ledger.task_rows(); ++id) {
    if (ledger.last_ready_at(id) > *since) {
      add(bridge.origin(id).pid, ledger.cost(id));
    }
  }
}

}  // namespace coolsched
