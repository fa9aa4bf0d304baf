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

  std::array<std::uint32_t, 2> domain_ids{};
  std::uint32_t domain_count = 0;
  std::uint32_t core = 0;  // its place in its own domain
  CpuPlace place;
  std::optional<std::uint32_t> cpufreq;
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
  Machine(int cpu_count, const std::vector<DomainSpec>& specs, Nanos now);
  void set_cpufreq(std::vector<CpufreqSpec> specs);
  [[nodiscard]] bool has_levels() const {
    return std::ranges::any_of(domains, &Domain::has_levels);
  }

  std::vector<CpuState> cpus;
  std::vector<Domain> domains;
  std::vector<Cpufreq> cpufreq;
  bool cpus_differ = false;  // in capacity, or by sharing cores
  double unknown_c = 0;      // the heat to fear of a task before anything is known
};

}  // namespace coolsched
