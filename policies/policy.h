// The one interface through which the simulator and the daemon ask what to run.
#pragma once

#include <compare>
#include <cstdint>
#include <limits>
#include <memory>
#include <span>
#include <string_view>

namespace coolsched {

// The rise that a job's sensor would settle at if such jobs ran for good, in any one unit.
struct Heat {
  double value = 0;
  // Orders exact heats that round to the same double. The daemon leaves it 0.
  std::uint32_t rank = 0;

  auto operator<=>(const Heat&) const = default;
};

// A pending job as a policy sees it. In the daemon it is a runnable task's next slice.
struct Candidate {
  Heat heat;
  std::int64_t deadline = 0;  // in slots or nanoseconds: only the order means anything
  double weight = 1;          // what completing it is worth
  double virtual_time = 0;    // the service that its owner has had, over its owner's share
};

inline constexpr double kAnyHeat = std::numeric_limits<double>::infinity();

// A policy is an order on jobs. Each slot, the caller runs the first admissible job in that order,
// and idles the core if there is none. A policy therefore cannot overheat the core, and the caller
// can keep 100,000 pending jobs in a tree.
class Policy {
 public:
  virtual ~Policy() = default;

  // Whether `a` goes before `b`. This must be a strict weak order that depends on the two jobs
  // alone. The caller breaks ties.
  [[nodiscard]] virtual bool prefers(const Candidate& a, const Candidate& b) const = 0;

  // Asked when the first job in the order is too hot for this slot: up to what heat may another
  // run in its place? A job of `holding_heat` would leave the temperature where it is, so a lower
  // limit makes the core cool for the first job. The default never waits, as the paper asks of a
  // reasonable policy.
  [[nodiscard]] virtual double fill_in_limit(double /*holding_heat*/) const { return kAnyHeat; }

  // Whether this order comes down to sharing time by weight while everything fits. The daemon can
  // then leave a cool machine to the BPF scheduler's own queues, and sleep.
  [[nodiscard]] virtual bool shares_time_when_cool() const { return false; }
};

struct PolicyEntry {
  std::string_view name;
  std::string_view summary;
  // A randomised policy draws from `seed` alone. It has `outcomes` equally likely behaviours, and
  // the seeds 0 to outcomes - 1 give each of them once.
  std::unique_ptr<Policy> (*make)(std::uint64_t seed);
  unsigned outcomes = 1;
};

inline constexpr std::string_view kDefaultPolicy = "heat-fair";

std::span<const PolicyEntry> policy_table();

// Throws BadInput that lists the policies.
const PolicyEntry& find_policy(std::string_view name);

}  // namespace coolsched
