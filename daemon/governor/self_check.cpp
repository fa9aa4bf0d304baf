#include "daemon/governor/self_check.h"

#include <algorithm>
#include <utility>

namespace coolsched {

using namespace std::chrono_literals;

void SelfCheck::check(TaskTable& tasks, std::span<const Grant> grants, const Tuning& tuning,
                      Nanos span, Nanos late, Nanos now) {
  anomalies.clear();
  check_runs(tasks, grants, span, late, now);
  for (int cpu = 0; cpu < std::ssize(cpus_); ++cpu) {
    const Grant& grant = grants[cpu];
    if (grant.pick && grant.reason != Reason::kReplay && grant.jobs.empty()) {
      check_pick(tasks, cpu, *grant.pick, span, now);
    }
  }
  if (now - waits_checked_at_ > 500ms) {
    waits_checked_at_ = now;
    check_waits(tasks, tuning, now);
  }
}

void SelfCheck::check_runs(const TaskTable& tasks, std::span<const Grant> grants, Nanos span,
                           Nanos late, Nanos now) {
  for (const TaskTable::Run& run : tasks.runs) {
    const CpuState& state = machine_->cpus[run.cpu];
    if (state.capped() && !tasks[run.task].exempt) {
      const double power = machine_->domains[state.domain()].model.curve().power(state.speed);
      Cpu& cpu = cpus_[run.cpu];
      cpu.ran += run.length;
      cpu.heat_cs += run.heat_c * power * to_seconds(run.length);
      cpu.last_task = run.task;
    }
  }
  // A CPU takes a moment to obey a new grant, and one long spell in the kernel proves nothing.
  // While the daemon is late, each trickle is a new grant.
  constexpr Nanos kTimeToObey = 2ms;
  const Nanos lag = std::min(kTimeToObey, span / 2) +
                    (late / Grant::kTricklePeriod * (Grant::kShortestTurn + kTimeToObey));
  constexpr Nanos kTolerated = 100ms;
  constexpr int kLeakPerSpan = 10;
  for (int number = 0; number < std::ssize(cpus_); ++number) {
    Cpu& cpu = cpus_[number];
    const Nanos ran = std::min(std::exchange(cpu.ran, {}), cpu.spent.tasks);
    const double heat_cs = std::exchange(cpu.heat_cs, 0);
    const double granted_cs = grants[number].most_cs(span);
    const double part = heat_cs > granted_cs ? 1 - (granted_cs / heat_cs) : 0;
    // It counts for more where it takes the domain over its limit.
    constexpr int kWhileTooHot = 8;
    const bool is_too_hot = machine_->any_domain(number, [](const Domain& domain) {
      return domain.model.filter().temp_c() > domain.limit_c;
    });
    const Nanos unexplained =
        std::clamp((from_seconds(part * to_seconds(ran)) - lag) * (is_too_hot ? kWhileTooHot : 1),
                   {}, kTolerated / 2);
    cpu.excess = std::max(Nanos::zero(), cpu.excess + unexplained - span / kLeakPerSpan);
    if (cpu.excess > kTolerated) {
      const bool again = now - std::exchange(cpu.resynced_at, now) < 5s;
      anomalies.push_back({.kind = Anomaly::Kind::kUngrantedRun,
                           .repair = again ? Anomaly::Repair::kReattach : Anomaly::Repair::kResync,
                           .cpu = number,
                           .task = cpu.last_task,
                           .length = std::exchange(cpu.excess, {})});
    }
  }
}

void SelfCheck::check_pick(TaskTable& tasks, int cpu, TaskId id, Nanos span, Nanos now) {
  Task& task = tasks[id];
  const CpuReport& spent = cpus_[cpu].spent;
  const bool had_its_chance = spent.idle + spent.tasks > span * 3 / 4 && span > 1ms;
  if (!had_its_chance || !task.contender_index || task.waiting_since > now - span ||
      !task.allowed[cpu]) {
    return;
  }
  constexpr unsigned kTries = 5;
  constexpr unsigned kResyncs = 5;
  if (++task.failed_picks % kTries == 0) {
    task.skipped_until = now + 200ms;
    const bool hopeless = task.failed_picks > kTries * kResyncs;
    anomalies.push_back({.kind = Anomaly::Kind::kFailedPick,
                         .repair = hopeless ? Anomaly::Repair::kReattach : Anomaly::Repair::kResync,
                         .cpu = cpu,
                         .task = id,
                         .length = now - task.waiting_since});
  }
}

// Each wait counts once. It is no reason to attach again: a long queue can explain it, and if the
// task cannot run, check_pick() finds that out when its turn comes.
void SelfCheck::check_waits(TaskTable& tasks, const Tuning& tuning, Nanos now) {
  const Nanos too_long = std::max<Nanos>(2 * tuning.max_wait, 1s);
  for (const TaskId id : tasks.contenders()) {
    Task& task = tasks[id];
    if (task.waiting_since < now - too_long &&
        std::exchange(task.reported_wait, task.waiting_since) != task.waiting_since) {
      const bool bound = task.pinned && machine_->cpus[task.cpu].unavailable;
      anomalies.push_back({.kind = Anomaly::Kind::kLongWait,
                           .repair = bound ? Anomaly::Repair::kNone : Anomaly::Repair::kResync,
                           .cpu = task.cpu,
                           .task = id,
                           .length = now - task.waiting_since});
    }
  }
}

}  // namespace coolsched
