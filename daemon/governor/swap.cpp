#include "daemon/governor/swap.h"

#include "daemon/governor/constants.h"

namespace coolsched {
namespace {

struct Search {
  [[nodiscard]] const Domain& domain_of(int cpu) const {
    return machine->domains[machine->cpus[cpu].domain()];
  }
  [[nodiscard]] bool is_hotter(TaskId hot, TaskId cool, double ratio) const {
    return tasks->likely_c((*tasks)[hot]) > ratio * (*tasks)[cool].upper_c;
  }
  // Whether cool tasks there share a level with a hot one.
  [[nodiscard]] bool is_mixed(int cpu) const {
    const std::optional<Demand::Extremes>& its = (*demands)[cpu].movable;
    return its && domain_of(cpu).has_levels && is_hotter(its->hottest, its->coolest, kSwapRatio);
  }
  [[nodiscard]] bool gains(Swap swap, int from, int to) const {
    if (&domain_of(from) != &domain_of(to)) {
      return between_domains && domain_of(from).throttling(now) &&
             domain_of(to).share_c > 2 * domain_of(from).share_c && is_hotter(swap[0], swap[1], 1);
    }
    return machine->cpus[from].cpufreq != machine->cpus[to].cpufreq && is_mixed(from) &&
           is_mixed(to) && (*demands)[from].busy.heat_c <= (*demands)[to].busy.heat_c &&
           is_hotter(swap[0], swap[1], kSwapRatio);
  }
  // BPF would undo a swap of unlike weights.
  [[nodiscard]] bool may_swap(Swap swap) const {
    const Task& hot = (*tasks)[swap[0]];
    const Task& cool = (*tasks)[swap[1]];
    return hot.weight < 2 * cool.weight && cool.weight < 2 * hot.weight && hot.allowed[cool.cpu] &&
           cool.allowed[hot.cpu];
  }

  const Machine* machine;
  const TaskTable* tasks;
  const Demands* demands;
  bool between_domains;
  Nanos now;
};

}  // namespace

std::optional<Swap> find_swap(const Machine& machine, const TaskTable& tasks,
                              const Demands& demands, bool between_domains, Nanos now) {
  const Search search{&machine, &tasks, &demands, between_domains, now};
  const int count = static_cast<int>(machine.cpus.size());
  for (int from = 0; from < count; ++from) {
    const std::optional<Demand::Extremes>& ours = demands[from].movable;
    for (int to = 0; ours && search.domain_of(from).limiting(now) && to < count; ++to) {
      if (const std::optional<Demand::Extremes>& theirs = demands[to].movable) {
        const Swap swap{ours->hottest, theirs->coolest};
        if (search.gains(swap, from, to) && search.may_swap(swap)) {
          return swap;
        }
      }
    }
  }
  return std::nullopt;
}

}  // namespace coolsched
