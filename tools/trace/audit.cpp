#include "tools/trace/audit.h"

#include <algorithm>
#include <limits>
#include <utility>

namespace coolsched::trace {
namespace {

constexpr Tick kNever = std::numeric_limits<Tick>::max();

bool needs_no_grant(const LiveTask& task) {
  constexpr int kFirstNormalPrio = 100;
  return task.prio < kFirstNormalPrio || task.exempt || task.exiting;
}

bool permits(const std::optional<StepEvent::CpuGrant>& grant, int pid,
             std::optional<double> heat_c) {
  return !grant || !grant->ceiling_c || std::ranges::count(grant->pids, pid) > 0 ||
         (heat_c && *grant->ceiling_c >= 0 && *heat_c <= *grant->ceiling_c);
}

bool allows_bursts(const std::optional<StepEvent::CpuGrant>& grant) {
  return !grant || grant->bursts || !grant->ceiling_c;
}

}  // namespace

void GrantAudit::step(Tick now, const StepEvent& step) {
  for (CpuGrants& grants : cpus_) {
    grants.before = now > judged_until_ ? std::nullopt : std::move(grants.now);
    grants.now.reset();
    grants.spent_cs = 0;
  }
  for (const auto& grant : step.grants) {
    const auto cpu = static_cast<size_t>(grant.cpu);
    cpus_.resize(std::max(cpus_.size(), cpu + 1));
    cpus_[cpu].now = grant;
  }
  if (!step.grants.empty() && !run_->grants) {
    run_->grants = {.lag = lag_};
  }
  stepped_ = now;
  const Tick next_due = now + std::max<Tick>(step.until_ns - step.time_ns, 0);
  trusted_until_ = next_due + kLatestStep;
  judged_until_ = next_due + kLapse;
  review(now - kLatestStep);
}

void GrantAudit::started(int cpu, LiveTask& task, Tick woke_at) const {
  const CpuGrants& grants = grants_on(cpu);
  const bool may = allows_bursts(grants.now) || woke_at > judged_until_ ||
                   (woke_at < stepped_ + lag_ && allows_bursts(grants.before));
  task.burst_left = may ? std::clamp<Tick>(kMostBurstDebt - task.burst_debt, 0, kBurst + lag_) : 0;
  if (may && grants.now && grants.now->bucket_cs) {
    // With no wake-up seen, it may as well be a busy task that was waiting when the trace began.
    task.burst_left = task.woken ? kLongBurst : kMostBurstDebt;
  }
}

void GrantAudit::ran(int cpu, LiveTask& task, Tick begin, Tick end) {
  const Tick in_burst = std::min(task.burst_left, end - begin);
  task.burst_left -= in_burst;
  const CpuGrants& grants = grants_on(cpu);
  if (!grants.now || !run_->grants) {
    return;
  }
  const Tick judged_end = std::clamp(judged_until_, begin, end);
  run_->grants->checked += judged_end - begin;
  run_->grants->unchecked += end - judged_end;
  if (needs_no_grant(task)) {
    return;
  }
  if (permits(grants.now, task.pid, task.heat_c)) {
    check_bucket(cpu, task, begin, judged_end);
    task.allowed = {cpu, end};
    check_turn(*grants.now, task, begin + in_burst, judged_end);
    return;
  }
  check_bucket(cpu, task, begin, std::min(begin + in_burst, judged_end));
  task.burst_debt += in_burst;
  begin += in_burst;
  const Tick leave_by = must_leave_by(cpu, task);
  if (begin < std::min(end, leave_by)) {
    run_->grants->longest_lag =
        std::max(run_->grants->longest_lag, std::min(end, leave_by) - leave_by + lag_);
    begin = leave_by;
  }
  if (begin < judged_end) {
    suspects_.push_back(
        {{Breach::Kind::kUngranted, begin, judged_end - begin, cpu, task.pid, task.row},
         grants.now->ceiling_c.value_or(-1),
         !task.heat_c});
  }
  constexpr size_t kMostSuspects = 100'000;
  if (suspects_.size() > kMostSuspects) {
    review(kNever);
  }
}

// A task that is told to die or stop needs no grant for that. Traces show no signals, so
// this goes by how soon it left.
void GrantAudit::ended(const LiveTask& task, Tick now) {
  if (task.state == LiveTask::State::kRunning && now - task.since <= kEnding) {
    const auto recent = std::ranges::find_if(suspects_.rbegin(), suspects_.rend(), [&](auto& old) {
                          return old.breach.begin + old.breach.length < task.since;
                        }).base();
    suspects_.erase(std::remove_if(recent, suspects_.end(),
                                   [&](const Suspect& one) { return one.breach.pid == task.pid; }),
                    suspects_.end());
  }
}

// What the daemon had no time left to report cannot be judged.
void GrantAudit::finish() {
  for (Suspect& suspect : suspects_) {
    suspect.ceiling_c = std::max(suspect.ceiling_c, 0.0);
  }
  review(kNever);
}

std::optional<Reason> GrantAudit::reason_on(int cpu) const {
  const Grant& grant = grants_on(cpu).now;
  return grant ? std::optional(grant->reason) : std::nullopt;
}

const GrantAudit::CpuGrants& GrantAudit::grants_on(int cpu) const {
  static const CpuGrants kUncapped;
  const auto index = static_cast<size_t>(cpu);
  return index < cpus_.size() ? cpus_[index] : kUncapped;
}

// The lag runs from the step that took the task's grant away, which need not be the last one.
Tick GrantAudit::must_leave_by(int cpu, const LiveTask& task) const {
  const auto heat_c = task.reported == stepped_ ? task.earlier_heat_c : task.heat_c;
  if (permits(grants_on(cpu).before, task.pid, heat_c)) {
    return stepped_ + lag_;
  }
  return task.allowed.cpu == cpu ? task.allowed.until + lag_ : 0;
}

// A bucket is filled up to a lag after its step, and a task stops up to a lag after it is empty.
void GrantAudit::check_bucket(int cpu, LiveTask& task, Tick begin, Tick end) {
  constexpr double kTicksPerSecond = 1e9;
  CpuGrants& grants = cpus_[static_cast<size_t>(cpu)];
  const std::optional<double> bucket_cs = grants.now ? grants.now->bucket_cs : std::nullopt;
  const double heat_c = task.heat_c.value_or(0);
  begin = std::max(begin, stepped_ + lag_);
  if (!bucket_cs || heat_c <= 0 || begin >= end) {
    return;
  }
  const double paid =
      std::clamp((*bucket_cs - grants.spent_cs) / heat_c, -1.0, 1.0) * kTicksPerSecond;
  const Tick due = begin + std::max<Tick>(0, static_cast<Tick>(paid) + lag_);
  grants.spent_cs += heat_c * static_cast<double>(end - begin) / kTicksPerSecond;
  if (due < end) {
    convict({Breach::Kind::kUngranted, due, end - due, cpu, task.pid, task.row}, task);
  }
}

void GrantAudit::check_turn(const StepEvent::CpuGrant& grant, LiveTask& task, Tick begin,
                            Tick end) {
  if (task.daemons_deadline > 0) {
    return;  // its jobs may lead
  }
  for (const int pid : grant.pids) {
    if (pid == task.pid) {
      return;
    }
    const auto pick = tasks_->find(pid);
    if (pick == tasks_->end() || pick->second.state != LiveTask::State::kWaiting ||
        pick->second.cpu != grant.cpu) {
      continue;
    }
    const Tick due = std::max(begin, pick->second.since) + lag_;
    if (due < end) {
      convict({Breach::Kind::kOutOfTurn, due, end - due, grant.cpu, task.pid, task.row}, task);
      return;
    }
  }
}

// Suspects since `wait_from` stay on the list while the daemon has not reported their task.
void GrantAudit::review(Tick wait_from) {
  std::vector<Suspect> open;
  for (const Suspect& suspect : suspects_) {
    LiveTask forgotten;
    const auto found = tasks_->find(suspect.breach.pid);
    LiveTask& task = found == tasks_->end() ? forgotten : found->second;
    const bool fitted = suspect.unreported && task.heat_c && suspect.ceiling_c >= 0 &&
                        *task.heat_c <= suspect.ceiling_c;
    if (task.exempt || fitted) {
      continue;
    }
    const bool may_be_ending = wait_from != kNever && task.state == LiveTask::State::kRunning &&
                               stepped_ - task.since <= kEnding;
    if (may_be_ending || (!task.heat_c && suspect.breach.begin >= wait_from)) {
      open.push_back(suspect);
    } else if (!task.heat_c && suspect.ceiling_c >= 0 && run_->grants) {
      run_->grants->checked -= suspect.breach.length;
      run_->grants->unchecked += suspect.breach.length;
    } else {
      convict(suspect.breach, task);
    }
  }
  suspects_ = std::move(open);
}

void GrantAudit::convict(const Breach& breach, LiveTask& task) {
  constexpr size_t kListed = 100;
  GrantCheck& check = run_->grants ? *run_->grants : run_->grants.emplace();
  // Steps cut one long run into many stretches.
  Tick& last_end = task.breach_end.at(static_cast<size_t>(breach.kind));
  const Tick gap = breach.begin - last_end;
  const bool goes_on =
      last_end >= 0 && gap >= 0 && gap <= (breach.kind == Breach::Kind::kOutOfTurn ? lag_ : 0);
  const auto listed = std::ranges::find_if(check.first_breaches, [&](const Breach& earlier) {
    return earlier.pid == breach.pid && earlier.kind == breach.kind &&
           earlier.begin + earlier.length == last_end;
  });
  last_end = breach.begin + breach.length;
  if (goes_on && listed != check.first_breaches.end()) {
    listed->length = last_end - listed->begin;
  } else if (!goes_on && check.first_breaches.size() < kListed) {
    check.first_breaches.push_back(breach);
  }
  run_->timeline.breaches.add({breach.begin, static_cast<float>(breach.length), breach.row});

  const unsigned new_runs = goes_on ? 0 : 1;
  if (breach.kind == Breach::Kind::kOutOfTurn) {
    check.out_of_turn_runs += new_runs;
    return;
  }
  TaskRow& row = run_->tasks.at(static_cast<size_t>(breach.row));
  check.ungranted_runs += new_runs;
  check.ungranted += breach.length;
  row.ungranted_runs += new_runs;
  row.ungranted += breach.length;
}

}  // namespace coolsched::trace
