#include "daemon/account/fair_share.h"

#include <algorithm>

namespace coolsched {
namespace {

// What real-time tasks leave of these CPUs.
double capacity_of(Reach reach, std::span<const CpuState> cpus) {
  double capacity = 0;
  for (size_t cpu = reach.first; cpu < cpus.size() && reach.count > 0; ++cpu) {
    if (cpus[cpu].online) {
      capacity += 1 - cpus[cpu].stolen;
      --reach.count;
    }
  }
  return capacity;
}

// Raises what a unit of weight gets until the capacity is used. Each round sets aside the tasks
// that can take no more.
void fill(std::span<Sharer> sharers, double capacity) {
  double per_weight = 0;
  for (int round = 0; round < 8; ++round) {
    double left = capacity;
    double weight = 0;
    for (const Sharer& one : sharers) {
      const bool is_full = one.weight == Sharer::kFirst || per_weight * one.weight >= one.of_cpu;
      left -= is_full ? one.time * one.of_cpu : 0;
      weight += is_full ? 0 : one.time * one.weight;
    }
    if (weight == 0) {
      return;
    }
    if (left / weight <= per_weight) {
      break;
    }
    per_weight = left / weight;
  }
  for (Sharer& one : sharers) {
    if (one.weight != Sharer::kFirst) {
      one.of_cpu = std::min(one.of_cpu, per_weight * one.weight);
    }
  }
}

}  // namespace

void share_fairly(std::span<Sharer> sharers, std::span<const CpuState> cpus) {
  const Reach all{0, static_cast<int>(cpus.size())};
  const auto free =
      std::ranges::partition(sharers, [&](const Sharer& one) { return one.reach != all; });
  const std::span<Sharer> bound(sharers.begin(), free.begin());
  std::ranges::sort(bound, {}, &Sharer::reach);
  for (auto begin = bound.begin(); begin != bound.end();) {
    const auto end = std::ranges::upper_bound(begin, bound.end(), begin->reach, {}, &Sharer::reach);
    fill({begin, end}, capacity_of(begin->reach, cpus));
    begin = end;
  }
  fill(sharers, capacity_of(all, cpus));
}

}  // namespace coolsched
