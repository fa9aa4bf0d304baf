#include "tools/trace/analysis.h"

#include <fmt/core.h>

#include <algorithm>
#include <utility>

#include "support/error.h"
#include "support/text.h"

namespace coolsched::trace {

using State = LiveTask::State;

void Analysis::on_switch(const SwitchEvent& event) {
  if (!move_to(event.at.time)) {
    return;
  }
  forget_idle_tasks();
  Cpu& cpu = cpu_at(event.at.cpu);
  LiveTask& prev = task_for(event.prev);
  if (cpu.seen && cpu.pid != event.prev.pid) {
    cpu.pid.reset();  // a switch is missing
  } else if (!cpu.seen) {
    cpu.pid = event.prev.pid;
  }
  account(cpu);
  if (prev.pid != 0) {
    const bool preempted = event.prev_state.starts_with('R');
    if (event.prev_state == "T") {
      audit_.ended(prev, now_);
    }
    set_state(prev, preempted ? State::kWaiting : State::kAsleep, event.at.cpu);
    prev.woken = false;
  }
  cpu.seen = true;
  cpu.pid = event.next.pid;
  cpu.wanted_since = now_;
  if (event.next.pid != 0) {
    switch_in(task_for(event.next), event.at.cpu);
  }
}

void Analysis::on_task(const TaskEvent& event) {
  if (!move_to(event.at.time) || event.task.pid == 0) {
    return;
  }
  forget_idle_tasks();
  LiveTask& task = task_for(event.task);
  if (event.kind == TaskEvent::Kind::kBorn && task.exiting) {
    set_state(task, State::kAsleep, task.cpu);  // the pid is used again
    jobs_.end_spell(task, signed_now_);
    task = {.comm = task.comm, .pid = task.pid, .prio = task.prio};
    set_deadline(task, 0);
  }
  if (event.kind == TaskEvent::Kind::kExiting) {
    if (task.state == State::kRunning) {
      account(cpu_at(task.cpu));
    }
    audit_.ended(task, now_);
    task.exiting = true;
  } else if (task.state == State::kWaiting) {
    // The wait goes on, perhaps for another CPU.
    wait_on(cpu_at(task.cpu), -1);
    task.cpu = event.target_cpu;
    wait_on(cpu_at(task.cpu), +1);
  } else if (task.state != State::kRunning && event.kind != TaskEvent::Kind::kMigrated) {
    set_state(task, State::kWaiting, event.target_cpu);
    task.woken = true;
  }
}

void Analysis::on_frequency(const FrequencyEvent& event) {
  if (!move_to(event.at.time)) {
    return;
  }
  end_stale_readings();
  frequencies_.change(now_, event.cpu, event.khz);
  // Another tool's trace names no domains, so its CPUs make up one.
  if (const auto cpu = static_cast<size_t>(event.cpu); domain_rows_.empty() && !clocked_[cpu]) {
    if (const auto row = thermal_.domain("cpufreq")) {
      run_->domains[*row].cpus = clocked_.set(cpu);
      frequencies_.set_cpus(now_, *row, clocked_);
    }
  }
}

void Analysis::on_lost(int cpu, std::uint64_t count) {
  constexpr std::uint64_t kBeyondAnyLoss = 1'000'000'000'000;
  if (ended_) {
    return;
  }
  run_->lost_events += counting_ ? std::clamp<std::uint64_t>(count, 1, kBeyondAnyLoss) : 0;
  cpu_at(cpu).seen = true;
  cpu_at(cpu).pid.reset();
  end_stale_readings();
  frequencies_.lose_track(now_);
  // Any task may have run or moved there meanwhile.
  for (auto& [pid, task] : tasks_) {
    if (task.state != State::kRunning || task.cpu == cpu) {
      set_state(task, State::kUnknown, task.cpu);
    }
  }
}

void Analysis::on_domain(size_t index, std::string_view sensor, const CpuSet& cpus) {
  domain_rows_.resize(index);
  const auto row = domain_rows_.emplace_back(thermal_.domain(sensor));
  if (row) {
    run_->domains[*row].cpus = cpus;
    end_stale_readings();
    frequencies_.set_cpus(now_, *row, cpus);
  }
  for (const int cpu : members(cpus)) {
    cpu_at(cpu).row.capped = true;
  }
}

void Analysis::on_step(const StepEvent& step) {
  if (!move_to(Nanos(step.time_ns))) {
    return;
  }
  for (Cpu& cpu : cpus_) {
    if (cpu.seen) {
      account(cpu);
    }
  }
  end_stale_readings();
  take_tasks(step);
  take_costs(step);
  audit_.step(now_, step);
  thermal_.set_cap(now_, step.cap_c);
  // A step tells of the time before it, and those from before the recording stand at its start.
  jobs_.step(step, counting_ && signed_now_ > 0);
  if (!counting_) {
    return;
  }
  take_misses(step);
  last_step_ = now_;
  has_readings_ = true;
  for (size_t i = 0; i < std::min(step.domains.size(), domain_rows_.size()); ++i) {
    if (const auto row = domain_rows_[i]) {
      const StepEvent::Domain& domain = step.domains[i];
      thermal_.read(now_, *row, domain.temp_c, static_cast<float>(domain.predicted_c),
                    static_cast<float>(domain.margin_c));
      thermal_.set_watts(now_, *row, domain.watts);
      frequencies_.sample(now_, *row, domain.mhz);
    }
  }
  constexpr size_t kMostPolicies = 16;
  const std::string policy = step.scheduling ? step.policy : "kernel";
  if (run_->policies.size() < kMostPolicies && std::ranges::count(run_->policies, policy) == 0) {
    run_->policies.push_back(policy);
  }
}

void Analysis::on_gap(Nanos time) {
  if (move_to(time)) {
    audit_.lose_track(now_);
    gaps_ += counting_ ? 1 : 0;
  }
}

void Analysis::on_zone(Nanos time, std::string_view zone, double temp_c) {
  if (move_to(time) && counting_) {
    if (const auto row = thermal_.domain(zone)) {
      thermal_.read(now_, *row, temp_c);
    }
  }
}

void Analysis::finish() {
  if (std::ranges::none_of(cpus_, &Cpu::seen)) {
    throw BadInput(fmt::format(
        "{}: the trace holds no sched_switch event; record it with `coolctl record`, or with "
        "`trace-cmd record -e sched` and then plain `trace-cmd report`",
        run_->input));
  }
  if (!counting_) {
    throw BadInput(fmt::format("{}: the trace ends after {}; give an earlier --from", run_->input,
                               format_duration(latest_ - first_.value_or(latest_))));
  }
  for (Cpu& cpu : cpus_) {
    if (cpu.seen || cpu.row.capped) {
      account(cpu);
      cpu.row.mhz = frequencies_.of(cpu.row.cpu, now_);
      run_->cpus.push_back(cpu.row);
    }
  }
  for (auto& [pid, task] : tasks_) {
    if (task.state == State::kWaiting && cpu_at(task.cpu).seen) {
      end_wait(task);
    }
    jobs_.end_spell(task, signed_now_);
  }
  std::ranges::sort(run_->jobs.first, {},
                    [](const TracedJob& job) { return std::pair(job.release, job.row); });
  if (options_.deadline) {
    run_->longest_allowed_wait = options_.deadline->count();
    run_->missed = run_->missed.value_or(0);
  }
  end_stale_readings();
  audit_.finish();
  thermal_.finish(now_);
  trace::finish(run_->timeline);
  run_->duration = now_;
  add_warnings();
}

// Events before the part to report on happen at its time 0, so that they set the scene. Returns
// false for those after it.
bool Analysis::move_to(Nanos time) {
  constexpr auto kLongest = std::chrono::days(30);
  constexpr auto kClockSkew = std::chrono::milliseconds(1);
  const Nanos first = first_.value_or(time);
  first_ = first;
  out_of_order_ += time < latest_ - kClockSkew ? 1 : 0;
  latest_ = std::max(latest_, time);
  const Nanos elapsed = std::min(latest_ - first, options_.to);
  if (elapsed > kLongest) {
    throw BadInput(
        fmt::format("{}: the trace spans over 30 days; choose a part with --to", run_->input));
  }
  ended_ = latest_ - first > options_.to;
  if (!counting_ && elapsed >= options_.from) {
    counting_ = true;
    frequencies_.start();
  }
  signed_now_ = (elapsed - options_.from).count();
  if (counting_) {
    now_ = (elapsed - options_.from).count();
    run_->origin = (first + options_.from).count();
    run_->events += ended_ ? 0 : 1;
  }
  return !ended_;
}

Analysis::Cpu& Analysis::cpu_at(int cpu) {
  // No reference to one dangles when another is added.
  cpus_.reserve(kMaxCpus);
  while (std::ssize(cpus_) <= cpu) {
    cpus_.push_back({.row = {.cpu = static_cast<int>(cpus_.size())}});
  }
  return cpus_[static_cast<size_t>(cpu)];
}

LiveTask& Analysis::task_for(const Thread& thread) {
  constexpr size_t kLongestName = 64;
  LiveTask& task = tasks_[thread.pid];
  task.pid = thread.pid;
  task.prio = thread.prio;
  if (const std::string_view comm = thread.comm.substr(0, kLongestName); task.comm != comm) {
    task.comm = comm;
    if (task.row >= 0 && row_of(task).id == task.pid) {
      row_of(task).name = comm;
    } else {
      jobs_.end_spell(task, signed_now_);
      task.row = -1;
    }
    set_deadline(task, task.daemons_deadline);
  }
  return task;
}

TaskRow& Analysis::row_of(LiveTask& task) {
  if (task.row < 0) {
    task.row = add_row(*run_, shared_rows_, task.comm, task.pid);
  }
  TaskRow& row = run_->tasks[static_cast<size_t>(task.row)];
  if (task.heat_c && !task.guessed) {
    row.heat = task.heat_c;
  }
  return row;
}

void Analysis::account(Cpu& cpu) {
  const Tick begin = std::exchange(cpu.accounted, now_);
  if (begin == now_) {
    return;
  }
  Span span{.length = now_ - begin, .reason = audit_.reason_on(cpu.row.cpu)};
  if (!cpu.pid) {
    cpu.row.unknown += span.length;
  } else if (*cpu.pid == 0) {
    account_idle(cpu, span);
  } else {
    LiveTask& task = tasks_[*cpu.pid];
    row_of(task).ran += span.length;
    row_of(task).ran_capped += cpu.row.capped ? span.length : 0;
    cpu.row.busy += span.length;
    jobs_.ran(task, cpu.row.cpu, span.length);
    span.who = task.row;
    span.heat = task.heat_c && !task.guessed ? static_cast<float>(*task.heat_c) : kNoValue;
    if (cpu.seen) {  // nobody saw a CPU's first run begin
      audit_.ran(cpu.row.cpu, task, begin, now_);
    }
  }
  run_->timeline.lanes.add(cpu.row.cpu, span);
}

void Analysis::account_idle(Cpu& cpu, Span& span) {
  if (cpu.seen && cpu.waiting > 0 && now_ - cpu.wanted_since >= kIdleExit) {
    span.who = Span::kForcedIdle;
    cpu.row.forced_idle += span.length;
    if (span.reason) {
      cpu.row.forced_idle_by_reason[*span.reason] += span.length;
    }
  } else {
    span.who = Span::kIdle;
    span.reason.reset();
    cpu.row.idle += span.length;
  }
}

void Analysis::set_state(LiveTask& task, State state, int cpu) {
  if (task.state == State::kWaiting) {
    wait_on(cpu_at(task.cpu), -1);
  }
  if (task.state != State::kRunning) {
    task.burst_debt -= std::min(task.burst_debt / GrantAudit::kBurstPerRest, now_ - task.since) *
                       GrantAudit::kBurstPerRest;
  }
  task.state = state;
  task.cpu = cpu;
  task.since = now_;
  if (state == State::kWaiting) {
    wait_on(cpu_at(cpu), +1);
  }
  follow_jobs(task);
}

void Analysis::follow_jobs(LiveTask& task) {
  if (task.state == State::kUnknown) {
    jobs_.end_spell(task, signed_now_);
  } else if (task.state == State::kAsleep && task.spell) {
    task.spell->slept_at = task.spell->slept_at.value_or(signed_now_);
  } else if (task.state != State::kAsleep && task.deadline > 0) {
    row_of(task);
    jobs_.woke(task, signed_now_);
  }
}

void Analysis::set_deadline(LiveTask& task, Tick by_the_daemon) {
  const auto named = options_.job_deadlines.find(task.comm);
  const Tick deadline = options_.deadline                       ? 0
                        : named != options_.job_deadlines.end() ? named->second.count()
                                                                : by_the_daemon;
  task.daemons_deadline = by_the_daemon;
  if (task.pid != 0 && std::exchange(task.deadline, deadline) != deadline) {
    jobs_.end_spell(task, signed_now_);
    follow_jobs(task);
  }
}

void Analysis::wait_on(Cpu& cpu, int change) {
  if (cpu.pid == 0 && (cpu.waiting == 0 || cpu.waiting + change == 0)) {
    account(cpu);
    cpu.wanted_since = now_;
  }
  cpu.waiting += change;
}

void Analysis::switch_in(LiveTask& task, int cpu) {
  const bool waited = task.state == State::kWaiting;
  const bool woken =
      task.woken || !waited;  // a wake-up may precede its task's switch, or the trace
  const Tick woke_at = waited ? task.since : now_;
  if (waited && counting_) {
    end_wait(task);
    const bool began_earlier = woke_at == 0 && options_.from > Nanos{};
    if (woken && !began_earlier) {
      row_of(task).latency.add(now_ - woke_at);
      if (task.pid != recorder_pid_ && (cpu_at(cpu).row.capped || domain_rows_.empty())) {
        run_->latency.add(now_ - woke_at);
        run_->timeline.latencies.add({woke_at, static_cast<float>(now_ - woke_at), task.row});
      }
    }
  }
  task.waited_until = now_;
  set_state(task, State::kRunning, cpu);
  if (woken) {
    audit_.started(cpu, task, woke_at);
  }
}

void Analysis::end_wait(LiveTask& task) {
  TaskRow& row = row_of(task);
  row.longest_wait = std::max(row.longest_wait, now_ - task.since);
  if (options_.deadline && Nanos(now_ - task.since) > *options_.deadline) {
    count_miss(task);
  }
}

void Analysis::count_miss(LiveTask& task) {
  row_of(task).missed += row_of(task).jobs == 0 ? 1 : 0;
  run_->missed = run_->missed.value_or(0) + 1;
  if (options_.deadline) {  // else it is a slice's, whose deadline no user has given
    run_->timeline.misses.add({now_, 0, task.row});
  }
}

// While the daemon was silent, its readings no longer hold.
void Analysis::end_stale_readings() {
  if (has_readings_ && now_ > audit_.trusted_until()) {
    has_readings_ = false;
    for (const auto& row : domain_rows_) {
      if (row) {
        thermal_.read(audit_.trusted_until(), *row, std::nullopt);
        thermal_.set_watts(audit_.trusted_until(), *row, std::nullopt);
        frequencies_.sample(audit_.trusted_until(), *row, std::nullopt);
      }
    }
  }
}

void Analysis::take_tasks(const StepEvent& step) {
  for (const StepEvent::Task& told : step.tasks) {
    forget_idle_tasks();
    LiveTask& task = tasks_[told.pid];
    task.pid = told.pid;
    if (task.comm.empty()) {
      task.comm = told.comm;
    }
    task.earlier_heat_c = std::exchange(task.heat_c, told.heat_c);
    task.guessed = told.guessed;
    task.reported = now_;
    task.exempt = told.exempt;
    set_deadline(task, from_seconds(told.deadline_s.value_or(0)).count());
    if (task.row >= 0) {
      row_of(task);
    }
  }
}

// The first step's totals are from before the trace. Totals start again when the daemon attaches.
void Analysis::take_costs(const StepEvent& step) {
  const bool counts = std::exchange(has_stepped_, true) && counting_;
  for (const StepEvent::Cost& total : step.costs) {
    const auto found = tasks_.find(total.pid);
    if (found == tasks_.end()) {
      continue;
    }
    StepEvent::Cost before = std::exchange(found->second.cost, total);
    before = total.ready_s < before.ready_s ? StepEvent::Cost{} : before;
    if (counts && total.ready_s > before.ready_s) {
      StepEvent::Cost& sum = row_of(found->second).cost;
      sum.ready_s += total.ready_s - before.ready_s;
      sum.held_s += total.held_s - before.held_s;
      for (const auto field : {&StepEvent::Cost::joules, &StepEvent::Cost::joules_sigma}) {
        if (const std::optional<double> now = total.*field) {
          sum.*field = (sum.*field).value_or(0) + *now - (before.*field).value_or(0);
        }
      }
    }
  }
}

// Only the daemon knows its deadlines. Its word counts where the kernel shows the task waiting.
void Analysis::take_misses(const StepEvent& step) {
  if (step.grants.empty()) {
    return;
  }
  run_->missed_claimed = run_->missed_claimed.value_or(0) + step.missed.size();
  for (const StepEvent::Jobs& jobs : step.jobs) {
    *run_->missed_claimed += jobs.missed;
  }
  run_->missed = run_->missed.value_or(0);
  if (options_.deadline) {
    return;
  }
  for (const int pid : step.missed) {
    const auto found = tasks_.find(pid);
    if (found == tasks_.end() || found->second.deadline > 0) {
      continue;
    }
    LiveTask& task = found->second;
    if (task.state == State::kWaiting || task.state == State::kUnknown ||
        task.waited_until >= last_step_.value_or(0)) {
      count_miss(task);
    }
  }
}

// A fork storm must not fill the memory: the half that has been quiet for longest goes.
void Analysis::forget_idle_tasks() {
  constexpr size_t kMostTasks = 200'000;
  if (tasks_.size() < kMostTasks) {
    return;
  }
  std::vector<std::pair<Tick, int>> by_age;
  for (const auto& [pid, task] : tasks_) {
    by_age.emplace_back(std::max(task.since, task.reported), pid);
  }
  std::ranges::sort(by_age);
  by_age.resize(by_age.size() / 2);
  for (const auto& [since, pid] : by_age) {
    LiveTask& task = tasks_[pid];
    if (cpu_at(task.cpu).pid != pid) {
      set_state(task, State::kUnknown, 0);
      tasks_.erase(pid);
    }
  }
}

void Analysis::add_warnings() {
  if (run_->lost_events > 0) {
    run_->warnings.push_back(
        fmt::format("at least {} events were lost, and the time around them counts as unknown; "
                    "record with a larger buffer",
                    run_->lost_events));
  }
  if (gaps_ > 0) {
    run_->warnings.push_back(
        fmt::format("gaps in the daemon's steps: {}; no grant is checked there", gaps_));
  }
  if (const auto& check = run_->grants; check && !check->first_breaches.empty()) {
    const Breach& first = check->first_breaches.front();
    run_->warnings.push_back(
        fmt::format("runs without a grant: {}, out of turn: {}; the first is of {} (pid {}) on "
                    "CPU {} at {:.6f} s",
                    check->ungranted_runs, check->out_of_turn_runs,
                    quote(run_->tasks.at(static_cast<size_t>(first.row)).name), first.pid,
                    first.cpu, to_seconds(Nanos(first.begin))));
  }
  if (out_of_order_ > 0) {
    run_->warnings.push_back(fmt::format(
        "events out of order: {}; they count as happening later, so give each recording "
        "as a file of its own",
        out_of_order_));
  }
}

}  // namespace coolsched::trace
