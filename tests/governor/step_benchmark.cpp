// One governor step, beside the plain way to apply a policy: sorting every runnable task by it.
#include <benchmark/benchmark.h>

#include <algorithm>

#include "busy_machine.h"

namespace coolsched {
namespace {

void governor_step(benchmark::State& state) {
  BusyMachine machine(static_cast<int>(state.range(0)), static_cast<int>(state.range(1)));
  const auto policy = find_policy(kDefaultPolicy).make(0);
  std::vector<Candidate> jobs;
  Nanos stepping{};
  Nanos sorting{};
  while (state.KeepRunning()) {
    const Nanos start = monotonic_now();
    machine.step();
    const Nanos stepped = monotonic_now();
    jobs.clear();
    for (const TaskId id : machine.governor().tasks().contenders()) {
      const Task& task = machine.governor().tasks()[id];
      jobs.push_back({{task.heat_c}, task.deadline.count(), 1, task.lead_s});
    }
    std::ranges::sort(jobs, [&](const auto& a, const auto& b) { return policy->prefers(a, b); });
    sorting += monotonic_now() - stepped;
    stepping += stepped - start;
    state.SetIterationTime(to_seconds(stepped - start));
    machine.run_slot();
  }
  state.counters["over_sort"] = to_seconds(stepping) / to_seconds(sorting);
  state.counters["temp_c"] = machine.temp_c();
}

BENCHMARK(governor_step)
    ->ArgNames({"cpus", "tasks"})
    ->Args({8, 100})
    ->Args({256, 10000})
    ->UseManualTime()
    ->Unit(benchmark::kMicrosecond);

}  // namespace
}  // namespace coolsched
