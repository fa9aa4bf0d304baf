#include "daemon/governor/demand.h"

#include <algorithm>
#include <bit>
#include <cmath>
#include <utility>

#include "daemon/governor/constants.h"

namespace coolsched {

// A task takes its past along when it moves, so the level follows it. That of one which ends stays,
// since the next process of a build is likely to be much the same.
void Demands::remember(TaskTable& tasks, Nanos span, Nanos now) {
  const auto faded_in = [](Nanos time) { return -std::expm1(-to_seconds(time) / kSleeperMemoryS); };
  const double faded = faded_in(span);
  for (Past& past : past_) {
    past.add(past, -faded);
  }
  for (const TaskTable::Run& run : tasks.runs) {
    Task& task = tasks[run.task];
    if (task.exempt || task.held || span <= Nanos::zero()) {
      continue;
    }
    task.past.add(task.past, -faded_in(now - std::exchange(task.past_at, now)));
    past_[task.past_cpu].add(task.past, -1);
    if (task.is_busy(now) || task.jobs.is_kept()) {
      task.past = {};
      continue;
    }
    tasks.update_upper_bound(task, now);
    const Nanos wanted = run.length + run.waited;
    const double ran = task.weight * to_seconds(run.length) / to_seconds(wanted);
    const Past::Use use{ran, ran * task.weight};
    task.past.add({1, task.weight, run.likely_c, task.upper_c, use,
                   task.wakes >= kRegularWakes ? use : Past::Use{}},
                  faded * to_seconds(wanted) / to_seconds(span));
    task.past_cpu = run.cpu;
    past_[run.cpu].add(task.past, 1);
  }
}

// Until sum_up(), the groups hold sums by weight.
void Demands::add(TaskTable& tasks, TaskId id, Nanos now) {
  Task& task = tasks[id];
  Demand& demand = demands_[task.cpu];
  tasks.update_upper_bound(task, now);
  const double heat_c = std::max(tasks.likely_c(task), kLeastHeatC);
  const double weight = task.weight;
  ++demand.runnable;
  demand.runnable_c += task.heat_c;
  if (!task.is_busy(now)) {
    // One that is in a long job may have no past here, and the longer it runs the more it counts.
    // A new one has not shown that it will stop.
    if (task.ran_since_waking > Task::kLongJob && weight > demand.claim) {
      const double time = to_seconds(task.ran_since_waking) / to_seconds(Task::kBusyAfter);
      demand.claim = weight;
      demand.sleepers = {weight, task.wakes < kRegularWakes ? 1 : time, heat_c, task.upper_c};
    }
    return;
  }
  demand.busy.weight += weight;
  // A probe shifts time within the CPU, and leaves the CPU's share of heat as it is.
  const double time = weight * (task.probed ? Task::kProbeFactor : 1);
  demand.busy.time += time;
  demand.busy.heat_c += time * heat_c;
  demand.busy.upper_c += time * task.upper_c;
  demand.even_heat_c += time / heat_c;
  if (!task.pinned) {
    const auto [hottest, coolest] = demand.movable.value_or(Demand::Extremes{id, id});
    demand.movable = {task.heat_c > tasks[hottest].heat_c ? id : hottest,
                      task.heat_c < tasks[coolest].heat_c ? id : coolest};
  }
}

void Demands::sum_up(Demand& demand, const Past& past) {
  Demand::Group& busy = demand.busy;
  Demand::Group& sleepers = demand.sleepers;
  demand.runnable_c /= std::max(1.0, static_cast<double>(demand.runnable));
  if (past.count > kLeastSleeperUse) {
    const double weight = past.weight / std::min(past.count, 1.0);
    sleepers = {std::max(sleepers.weight, weight), sleepers.time, past.heat_c / past.count,
                past.upper_c / past.count};
    if (past.all.time() > kSleeperUse) {
      demand.claim = std::max(demand.claim, weight);
    }
    demand.regular = past.regular.time() > kSleeperUse ? past.regular.weight() : 0;
  }
  if (sleepers.weight > 0) {
    sleepers.time =
        std::min(std::max(past.count, sleepers.time), sleepers.weight / demand.weight());
  }
  if (busy.weight > 0) {
    demand.even_heat_c = busy.time / demand.even_heat_c;
    busy = {busy.weight, 1 - sleepers.time, busy.heat_c / busy.time, busy.upper_c / busy.time};
  }
}

void Demands::scan(TaskTable& tasks, Nanos span, Nanos now) {
  remember(tasks, span, now);
  std::ranges::fill(demands_, Demand{});
  missed.clear();
  missed.reserve(std::bit_ceil(tasks.contenders().size()));
  has_runnable = has_contention = has_unknown = false;
  for (const TaskId id : tasks.contenders()) {
    tasks.reprice(id);
    Task& task = tasks[id];
    if (!tasks.is_capped(task)) {
      continue;
    }
    if (task.waiting_since < now) {
      task.longest_wait = std::max(task.longest_wait, now - task.waiting_since);
      if (task.deadline < now && !task.identity.deadline) {
        ++task.missed_deadlines;
        task.deadline = now + TaskTable::period(task);
        missed.push_back(id);
      }
    }
    if (!task.jobs.is_kept()) {
      add(tasks, id, now);
    }
    has_runnable = true;
    has_contention = has_contention || demands_[task.cpu].runnable > 1;
    has_unknown = has_unknown ||
                  (!tasks.is_known(task) && tasks.heats()[task.source].runtime_s < kTimeToKnowS);
  }
  // No bucket stops a task that is exiting, and a large one takes long. Its level does slow it.
  for (const TaskTable::Run& run : tasks.runs) {
    const Task& task = tasks[run.task];
    if (task.exiting && task.runnable && task.cpu == run.cpu && tasks.is_capped(task)) {
      add(tasks, run.task, now);
    }
  }
  for (size_t cpu = 0; cpu < demands_.size(); ++cpu) {
    sum_up(demands_[cpu], past_[cpu]);
  }
}

}  // namespace coolsched
