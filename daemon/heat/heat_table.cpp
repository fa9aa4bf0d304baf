#include "daemon/heat/heat_table.h"

#include <algorithm>
#include <cmath>
#include <cstring>

namespace coolsched {
namespace {

// Stands for everyone who finds the shared sources all in use.
constexpr SourceId kOverflow = 0;
constexpr double kUnknownSpread = 0.65;
constexpr double kKnownSpread = 0.5;
constexpr double kSureSpread = 0.2;
// The next task may be hotter than any that has been met.
constexpr double kHotterStill = 1.25;
// A family's members differ, so its heat counts only once some 15 newcomers have added to it.
constexpr double kFamilyIsKnownS = 0.5;
// Until a sensor says otherwise, a core that takes this much is as hot as we fear of any task.
constexpr double kBusyCoreWatts = 8;

}  // namespace

Comm to_comm(std::string_view name) {
  Comm comm{};
  name.substr(0, name.find('\0')).copy(comm.data(), comm.size() - 1);
  return comm;
}

std::string_view text_of(const Comm& comm) {
  return {comm.data(), strnlen(comm.data(), comm.size())};
}

double Source::recent_run_s(double now_s) const {
  constexpr double kMemoryS = 3;
  return recent_s / (1 + (now_s - recent_at_s) / kMemoryS);
}

void Source::add_run(double ran_s, double now_s) {
  runtime_s += ran_s;
  recent_s = recent_run_s(now_s) + ran_s;
  recent_at_s = now_s;
}

size_t HeatTable::KeyHash::operator()(const Key& key) const {
  return std::hash<std::string_view>{}({key.bytes.data(), key.bytes.size()}) +
         static_cast<size_t>(key.kind);
}

HeatTable::HeatTable(double unknown_c)
    : least_unknown_c_(unknown_c),
      unknown_c_(unknown_c),
      c_per_watt_(unknown_c / kBusyCoreWatts),
      sources_(kShared) {
  sources_[kOverflow] = {.kind = Source::Kind::kParent, .users = 1};
  index_.reserve(kShared);
}

SourceId HeatTable::program(const Comm& comm) {
  return find_or_add({Source::Kind::kProgram, comm});
}

SourceId HeatTable::family(Source::Kind kind, std::uint64_t id) {
  Key key{kind, {}};
  std::memcpy(key.bytes.data(), &id, sizeof id);
  return find_or_add(key);
}

SourceId HeatTable::find_or_add(const Key& key) {
  if (const auto found = index_.find(key); found != index_.end()) {
    ++sources_[found->second].users;
    return found->second;
  }
  // A clock hand. It halves a known source's run time as it passes, so much-used programs outlive
  // a flood of new names.
  constexpr int kMostSteps = 64;
  constexpr double kWorthKeepingS = 0.1;
  for (int step = 0; step < kMostSteps; ++step) {
    next_to_evict_ = (next_to_evict_ + 1) % kShared;
    Source& source = sources_[next_to_evict_];
    if (source.users > 0 || source.filters > 0) {
      continue;
    }
    if (source.measured && source.runtime_s > kWorthKeepingS) {
      source.runtime_s /= 2;
      continue;
    }
    auto node = index_.extract({source.kind, source.key});
    if (node) {
      node.key() = key;
      index_.insert(std::move(node));
    } else {
      index_.emplace(key, next_to_evict_);
    }
    source = {.kind = key.kind, .users = 1, .key = key.bytes};
    return next_to_evict_;
  }
  ++sources_[kOverflow].users;
  return kOverflow;
}

SourceId HeatTable::task(std::uint32_t row) {
  const SourceId id = kShared + row;
  sources_.resize(std::max<size_t>(sources_.size(), id + 1));
  sources_[id] = {};
  return id;
}

void HeatTable::record(SourceId id, Estimate heat) {
  sources_[id].heat = heat;
  sources_[id].measured = true;
  sources_[id].in_watts = false;
  if (heat.sigma < kSureSpread * heat.mean) {
    unknown_c_ = std::max(unknown_c_, kHotterStill * heat.mean);
  }
}

void HeatTable::record_watts(SourceId id, Estimate watts) {
  sources_[id].heat = watts;
  sources_[id].measured = sources_[id].in_watts = true;
  if (watts.sigma < kSureSpread * watts.mean) {
    most_watts_ = std::max(most_watts_, kHotterStill * watts.mean);
  }
}

void HeatTable::pass_on(SourceId from, SourceId to) {
  if (!is_known(from) || sources_[to].filters > 0) {
    return;
  }
  Estimate heat = estimate(from);
  if (is_known(to)) {
    constexpr double kPull = 0.3;
    const Estimate old = estimate(to);
    const double gap = heat.mean - old.mean;
    heat = {
        old.mean + kPull * gap,
        std::sqrt(std::lerp(old.sigma * old.sigma, heat.sigma * heat.sigma + gap * gap, kPull))};
  }
  if (sources_[from].in_watts) {
    record_watts(to, heat.times(1 / c_per_watt_));
  } else {
    record(to, heat);
  }
}

Estimate HeatTable::estimate(SourceId id) const {
  const Source& source = sources_[id];
  return source.measured ? source.heat.times(source.in_watts ? c_per_watt_ : 1)
                         : Estimate{1, kUnknownSpread}.times(unknown_c());
}

bool HeatTable::is_known(SourceId id) const {
  return sources_[id].measured && estimate(id).sigma < kKnownSpread * least_unknown_c_;
}

double HeatTable::likely_c(SourceId id) const {
  const Source& source = sources_[id];
  const bool is_family =
      source.kind == Source::Kind::kCgroup || source.kind == Source::Kind::kParent;
  const Estimate heat = estimate(id);
  if (is_family && source.runtime_s < kFamilyIsKnownS) {
    return std::max(heat.mean, unknown_c());
  }
  // A meter spreads a change over all that ran. A task must not speed up on a fall that is
  // another's.
  constexpr double kOfDoubt = 0.8;
  constexpr double kUsualSpread = 0.25;
  const double doubt_c = source.in_watts ? kOfDoubt * (heat.sigma - (kUsualSpread * heat.mean)) : 0;
  // No heat is negative, so one that is near 0 and in great doubt is likely to be more.
  constexpr double kLeastOfSigma = 0.5;
  const double likely_c = std::max(heat.mean + doubt_c, kLeastOfSigma * heat.sigma);
  return std::max(heat.mean, std::min(likely_c, unknown_c()));
}

double HeatTable::heat_c(SourceId id) const {
  const double mean_c = likely_c(id);
  return is_known(id) ? mean_c : std::max(mean_c, unknown_c());
}

void HeatTable::fade(double span_s) {
  constexpr double kMemoryS = 600;
  const double faded = std::min(1.0, span_s / kMemoryS);
  unknown_c_ = std::lerp(unknown_c_, least_unknown_c_, faded);
  most_watts_ *= 1 - faded;
}

void HeatTable::remember(const Learnt::Program& program) {
  const SourceId id = this->program(to_comm(program.comm));
  if (id != kOverflow) {
    // The program, or the machine, may have changed since.
    constexpr double kAging = 0.15;
    constexpr double kLeastSpread = 0.04;
    record(id, {program.heat_c, std::max({program.sigma_c, kAging * program.heat_c,
                                          kLeastSpread * least_unknown_c_})});
    sources_[id].runtime_s = 1;
  }
  release(id);
}

std::vector<Learnt::Program> HeatTable::programs() const {
  std::vector<Learnt::Program> known;
  for (SourceId id = 0; id < kShared; ++id) {
    const Source& source = sources_[id];
    if (source.kind == Source::Kind::kProgram && is_known(id)) {
      known.push_back({std::string(text_of(source.key)), estimate(id).mean, estimate(id).sigma});
    }
  }
  return known;
}

}  // namespace coolsched
