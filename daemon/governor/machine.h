// The governor's picture of the machine: its CPUs and their thermal domains.
#pragma once

#include <algorithm>
#include <array>
#include <cstdint>
#include <span>
#include <vector>

#include "daemon/governor/fair_clock.h"
#include "daemon/governor/levels.h"
#include "daemon/heat/domain_model.h"
#include "daemon/heat/meter_model.h"
#include "support/units.h"

namespace coolsched {

// Where a CPU is among the others.
struct CpuPlace {
  double capacity = 1;         // 1 for the fastest kind
  std::optional<int> sibling;  // another thread of its core
  int cache = 0;               // the first of the CPUs that share its last-level cache
};

struct CpuState {
  // Its own sensor's domain, then its package's if there is one. None if it is not capped.
  [[nodiscard]] std::span<const std::uint32_t> domains() const {
    return {domain_ids.data(), domain_count};
  }
  [[nodiscard]] bool capped() const { return domain_count > 0; }
  [[nodiscard]] std::uint32_t domain() const { return domain_ids[0]; }

  // Its core's place among those of one of its domains.
  [[nodiscard]] std::uint32_t core_in(size_t index) const {
    return cores.at(index == domain() ? 0 : 1);
  }

  std::array<std::uint32_t, 2> domain_ids{};
  std::uint32_t domain_count = 0;
  std::array<std::uint32_t, 2> cores{};
  CpuPlace place;
  std::optional<std::uint32_t> cpufreq;
  std::optional<std::uint32_t> meter;
  Speed speed;  // since the last step
  bool online = true;
  bool lost = false;  // to a real-time task
  FairClock clock;
  std::uint64_t turns_since_newcomer = 0;
  double duty_owed_s = 0;  // towards the minimum duty
};

// A domain, with what the governor keeps of it.
struct Domain {
  static constexpr Nanos kLongAgo = Nanos::min() / 2;
  static constexpr Nanos kLately = std::chrono::milliseconds(300);

  // Whether it has lately kept a task waiting for the sake of the cap.
  [[nodiscard]] bool throttling(Nanos now) const { return now - throttled_at < kLately; }

  // The same, or slowed one down.
  [[nodiscard]] bool limiting(Nanos now) const {
    return now - std::max(throttled_at, slowed_at) < kLately;
  }
  // One online CPU's even part of a total.
  [[nodiscard]] double per_cpu(double total) const { return total / std::max(online_cpus, 1); }

  DomainModel model;
  std::vector<int> cpus;
  std::optional<std::uint32_t> meter;  // of the package that holds all of them
  int online_cpus = 0;
  bool has_levels = false;  // we may slow some of its CPUs
  double margin_c = 0;
  DomainModel::Budget budget;
  Nanos throttled_at = kLongAgo;
  Nanos slowed_at = kLongAgo;
  Nanos under_cap_at{};
  Nanos read_at = kLongAgo;
  Nanos migrated_in_at = kLongAgo;  // a task from another domain
  Nanos rests_until = kLongAgo;     // it idles, so that its ambient shows
  double busy_s = 0;
  double idle_s = 0;
  double forced_idle_s = 0;
};

struct Machine {
  Machine(int cpu_count, const std::vector<DomainSpec>& specs, Nanos slot, Nanos now);
  void set_places(std::span<const CpuPlace> places);
  void set_cpufreq(std::vector<CpufreqSpec> specs);
  void set_meters(const std::vector<MeterSpec>& specs, HeatTable& heats, Nanos now);
  // Tells each domain what its meter says, if that works, and the table what a watt is worth.
  void follow_meters(HeatTable& heats);
  // The meter that learns the tasks of this CPU, if its sensor does not.
  [[nodiscard]] std::optional<std::uint32_t> learning_meter(int cpu) const {
    const CpuState& state = cpus[cpu];
    return state.capped() && domains[state.domain()].model.is_metered() ? state.meter
                                                                        : std::nullopt;
  }
  [[nodiscard]] bool has_levels() const {
    return std::ranges::any_of(domains, &Domain::has_levels);
  }

  std::vector<CpuState> cpus;
  std::vector<Domain> domains;
  std::vector<Cpufreq> cpufreq;
  std::vector<MeterModel> meters;
  bool cpus_differ = false;  // in capacity, or by sharing cores
  double unknown_c = 0;      // the heat to fear of a task before anything is known
};

}  // namespace coolsched
