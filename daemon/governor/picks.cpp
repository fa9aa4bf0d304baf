#include "daemon/governor/picks.h"

#include <algorithm>
#include <bit>
#include <utility>

namespace coolsched {

namespace {

constexpr Nanos kAfterEveryJob = std::chrono::minutes(1);

}  // namespace

// The job under way, and the next if none is, or if it comes within the slot.
void Picks::list_kept_jobs(TaskId id, Nanos overdue_since, const Tuning& tuning, Nanos now) {
  const Task& task = (*tasks_)[id];
  const auto add = [&](const Jobs::Job& job) {
    entries_.push_back({id,
                        task.jobs.cpu,
                        {.heat = {task.heat_c},
                         .deadline = job.due.count(),
                         .weight = task.weight,
                         .virtual_time = task.lead_s,
                         .release = job.release.count(),
                         .work_left = job.work_left_s * kNanosPerSecond},
                        overdue_since});
  };
  const std::optional<Jobs::Job> present = task.jobs.present();
  if (present) {
    add(*present);
  }
  const Jobs::Job next = task.jobs.next(now);
  if (!present || (next.release < now + tuning.slot && !task.jobs.is_late())) {
    add(next);
  }
}

// A slice's deadline is made up, so it is put off until after every real one.
void Picks::list_jobs(std::span<const Grant> grants, const Policy& policy, const Tuning& tuning,
                      Nanos now) {
  entries_.clear();
  entries_.reserve(
      std::bit_ceil(tasks_->contenders().size() + (2 * tasks_->with_deadlines().size())));
  const auto overdue_since = [&](const Task& task) {
    return task.waiting_since < now - tuning.overdue() ? task.waiting_since : Nanos::max();
  };
  for (const TaskId id : tasks_->with_deadlines()) {
    if (const Task& task = (*tasks_)[id]; task.jobs.is_kept() && grants[task.jobs.cpu].ordered) {
      list_kept_jobs(id, overdue_since(task), tuning, now);
    }
  }
  for (const TaskId id : tasks_->contenders()) {
    const Task& task = (*tasks_)[id];
    if (grants[task.cpu].ordered && now >= task.skipped_until && !task.jobs.is_kept()) {
      entries_.push_back({id,
                          task.cpu,
                          {.heat = {task.heat_c},
                           .deadline = (task.deadline + kAfterEveryJob).count(),
                           .weight = task.weight,
                           .virtual_time = task.lead_s,
                           .release = std::min(task.waiting_since, now).count(),
                           .work_left = static_cast<double>(tuning.slot.count()),
                           .has_deadline = false},
                          overdue_since(task)});
    }
  }
  std::ranges::sort(entries_, [&](const Entry& a, const Entry& b) {
    return a.overdue_since != b.overdue_since ? a.overdue_since < b.overdue_since
                                              : policy.prefers(a.job, b.job);
  });
}

// As the slot will end, with what its threads have been given so far.
double Picks::core_rise_c(std::uint32_t index, int cpu) const {
  return machine_->core_rise_c(machine_->domains[index], cpu, rooms_[index].budget.forecast,
                               [&](int thread) { return cpus_[thread].heat_c; });
}

// The most heat that the CPU may make in this slot.
double Picks::headroom_c(int cpu) const {
  double headroom = kAnyHeat;
  for (const std::uint32_t index : machine_->cpus[cpu].domains()) {
    const Room& room = rooms_[index];
    headroom = std::min(headroom, room.budget.on_core_c(room.allowed_c - room.used_c,
                                                        room.peak_c - core_rise_c(index, cpu)));
  }
  return headroom;
}

// At some level.
bool Picks::is_admissible(const Task& task) const {
  return task.heat_c * machine_->least_power(task.cpu) <= headroom_c(task.cpu);
}

void Picks::spend(int cpu, double heat_c) {
  cpus_[cpu].heat_c += heat_c;
  for (const std::uint32_t index : machine_->cpus[cpu].domains()) {
    Room& room = rooms_[index];
    const double peak_c = std::max(room.peak_c, core_rise_c(index, cpu));
    room.used_c += heat_c + ((peak_c - room.peak_c) / room.budget.forecast.per_heat);
    room.peak_c = peak_c;
  }
}

// Asks a steering policy about the CPU's first admissible job. Returns whether that is to run. CPUs
// that share a level get the fastest that is chosen for any of them.
bool Picks::steer(Grant& grant, const Entry& entry, const Policy& policy, Nanos slot, Nanos now) {
  const auto* steering = dynamic_cast<const SteeringPolicy*>(&policy);
  Cpu& cpu = cpus_[entry.cpu];
  if (steering == nullptr || std::exchange(cpu.was_steered, true) || entry.overdue_since < now) {
    return true;
  }
  const CpuState& state = machine_->cpus[entry.cpu];
  view_.look_at(
      {entry.cpu, now, slot, rooms_[state.domain()].limit_c, headroom_c(entry.cpu), last_heats_c_});
  for (const Entry& later : std::span(entries_).subspan(&entry - entries_.data())) {
    if (later.cpu == entry.cpu) {
      view_.add(later.job);
    }
  }
  const SteeringPolicy::Choice choice = steering->choose(entry.job, view_);
  if (choice.rests && cpu.duty_owed_s <= to_seconds(slot)) {
    cpu.is_free = false;
    grant.fill_cs = grant.inflow_c = grant.overdraft_cs = 0;
    grant.reason = Reason::kCoolingFor;
    return false;
  }
  if (choice.level && state.cpufreq) {
    Cpufreq& levels = machine_->cpufreq[*state.cpufreq];
    const size_t level = levels.spec().highest - std::min(*choice.level, view_.levels().size() - 1);
    levels.set_level(is_steered_[*state.cpufreq] ? std::max(level, levels.level()) : level);
    levels.keep_under(headroom_c(entry.cpu) / std::max(entry.job.heat.value, kLeastHeatC));
    is_steered_[*state.cpufreq] = true;
  }
  return true;
}

void Picks::take(Grant& grant, TaskId id, Reason reason, Nanos slot) {
  const Task& task = (*tasks_)[id];
  if (const auto policy = machine_->cpus[task.cpu].cpufreq) {
    machine_->cpufreq[*policy].keep_under(headroom_c(task.cpu) /
                                          std::max(task.heat_c, kLeastHeatC));
  }
  const double heat_c = task.heat_c * machine_->power(task.cpu);
  spend(task.cpu, heat_c);
  Cpu& cpu = cpus_[task.cpu];
  cpu.is_free = false;
  cpu.duty_owed_s = std::max(0.0, cpu.duty_owed_s - to_seconds(slot));
  grant.inflow_c = 0;
  grant.pick = id;
  grant.reason = reason;
  // The next commit ends the slot, and may be late. BPF rounds even no heat up to some.
  constexpr double kRoundingC = 0.1;
  grant.fill_cs = (heat_c + kRoundingC) * to_seconds(slot * 3 / 2);
}

// The task is next in order and too hot. Those after it may run only as far as the policy lets
// them fill in, and after an overdue one they may not run at all.
void Picks::wait_for(Grant& grant, const Entry& entry, const Policy& policy, Nanos now) {
  grant.reason = grant.reason == Reason::kNoTask ? Reason::kTooHot : grant.reason;
  for (const std::uint32_t index : machine_->cpus[(*tasks_)[entry.id].cpu].domains()) {
    Room& room = rooms_[index];
    machine_->domains[index].rested_at = now;
    const double limit_c =
        entry.overdue_since < now ? -1 : policy.fill_in_limit(room.budget.holding_c);
    grant.reason = room.allowed_c < room.budget.headroom_c ? Reason::kCoolingFor : grant.reason;
    room.allowed_c = std::min(room.allowed_c, limit_c);
  }
}

// Their mean heat, and the room for their core to become the hottest.
void Picks::set_aside_for_jobs(std::uint32_t index) {
  const Domain& domain = machine_->domains[index];
  Room& room = rooms_[index];
  const auto heat_on = [&](int cpu) { return machine_->job_heat(cpu, machine_->power(cpu)); };
  const double per_core_heat = domain.model.filter().core_share() * domain.model.gain();
  double peak_c = room.peak_c;
  for (const int cpu : domain.cpus) {
    room.used_c += heat_on(cpu).mean_c;
    peak_c = std::max(peak_c, per_core_heat * machine_->over_core(cpu, [&](int thread) {
      return heat_on(thread).peak_c;
    }));
  }
  room.used_c += (peak_c - room.peak_c + domain.in_hand_c) / room.budget.forecast.per_heat;
  room.peak_c = peak_c;
}

void Picks::start_slot(std::span<Grant> grants, const Tuning& tuning) {
  const double slot_s = to_seconds(tuning.slot);
  for (std::uint32_t index = 0; index < rooms_.size(); ++index) {
    const Domain& domain = machine_->domains[index];
    const double limit_c = domain.has_levels ? domain.limit_c : domain.aim_c;
    const DomainModel::Budget budget = domain.model.budget(limit_c, slot_s);
    rooms_[index] = {budget, limit_c, 0, budget.headroom_c,
                     budget.forecast.core_decay * domain.model.cores().peak_c()};
    set_aside_for_jobs(index);
  }
  is_steered_.assign(machine_->cpufreq.size(), false);
  for (int number = 0; number < std::ssize(cpus_); ++number) {
    const size_t runnable = (*demands_)[number].runnable;
    Cpu& cpu = cpus_[number];
    last_heats_c_[number] =
        std::exchange(cpu.heat_c, 0) + machine_->job_heat(number, machine_->power(number)).mean_c;
    cpu.was_steered = false;
    cpu.is_free = grants[number].ordered && machine_->cpus[number].online;
    if (cpu.is_free) {
      cpu.duty_owed_s += runnable > 0 ? tuning.least_duty(runnable) * slot_s : 0;
      grants[number].reason = Reason::kNoTask;
      grants[number].fill_cs = runnable > 0 ? 0 : grants[number].fill_cs;
      grants[number].inflow_c = runnable > 0 ? 0 : grants[number].inflow_c;
    }
  }
}

void Picks::pick(std::span<Grant> grants, const Policy& policy, const Tuning& tuning,
                 std::optional<Script> script, Nanos now) {
  start_slot(grants, tuning);
  list_jobs(grants, policy, tuning, now);

  // A script gives way to the cap and to overdue tasks. Its author sees that, and asks again.
  const bool has_overdue = !entries_.empty() && entries_.front().overdue_since < now;
  if (script && cpus_[script->cpu].is_free && !has_overdue) {
    Grant& grant = grants[script->cpu];
    cpus_[script->cpu].is_free = false;
    grant.fill_cs = grant.inflow_c = 0;
    grant.reason = script->task ? Reason::kTooHot : Reason::kReplay;
    if (script->task && is_admissible((*tasks_)[*script->task])) {
      take(grant, *script->task, Reason::kReplay, tuning.slot);
    }
  }
  for (const Entry& entry : entries_) {
    const Task& task = (*tasks_)[entry.id];
    Grant& grant = grants[entry.cpu];
    const bool is_kept = task.jobs.is_kept();
    if (!cpus_[entry.cpu].is_free) {
      continue;
    }
    if (!is_kept && !is_admissible(task)) {
      if (cpus_[entry.cpu].duty_owed_s > to_seconds(tuning.slot)) {
        take(grant, entry.id, Reason::kMinDuty, tuning.slot);
      } else {
        wait_for(grant, entry, policy, now);
      }
    } else if (!steer(grant, entry, policy, tuning.slot, now)) {
      continue;
    } else if (is_kept) {
      grant.jobs.add(entry.id);
    } else {
      take(grant, entry.id, entry.overdue_since < now ? Reason::kOverdue : Reason::kPolicy,
           tuning.slot);
    }
  }
}

}  // namespace coolsched
