#include "daemon/governor/picks.h"

#include <algorithm>
#include <bit>

namespace coolsched {

// A nice value acts through the deadline and the virtual time: every slice is worth the same.
void Picks::list_jobs(std::span<const Grant> grants, const Policy& policy, const Tuning& tuning,
                      Nanos now) {
  entries_.clear();
  entries_.reserve(std::bit_ceil(tasks_->contenders().size()));
  for (const TaskId id : tasks_->contenders()) {
    const Task& task = (*tasks_)[id];
    if (grants[task.cpu].ordered && now >= task.skipped_until) {
      const bool is_overdue = task.waiting_since < now - tuning.overdue();
      entries_.push_back(
          {id,
           {.heat = {task.heat_c}, .deadline = task.deadline.count(), .virtual_time = task.lead_s},
           is_overdue ? task.waiting_since : Nanos::max()});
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
  const auto policy = machine_->cpus[task.cpu].cpufreq;
  return task.heat_c * (policy ? machine_->cpufreq[*policy].usable(0) : 1) <= headroom_c(task.cpu);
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

void Picks::pick(std::span<Grant> grants, const Policy& policy, const Tuning& tuning,
                 std::optional<Script> script, Nanos now) {
  const double slot_s = to_seconds(tuning.slot);
  for (size_t index = 0; index < rooms_.size(); ++index) {
    const Domain& domain = machine_->domains[index];
    const DomainModel::Budget budget =
        domain.model.budget(domain.has_levels ? domain.limit_c : domain.aim_c, slot_s);
    rooms_[index] = {budget, 0, budget.headroom_c,
                     budget.forecast.core_decay * domain.model.cores().peak_c()};
  }
  for (int number = 0; number < std::ssize(cpus_); ++number) {
    const size_t runnable = (*demands_)[number].runnable;
    Cpu& cpu = cpus_[number];
    cpu.heat_c = 0;
    cpu.is_free = grants[number].ordered && machine_->cpus[number].online;
    if (cpu.is_free) {
      cpu.duty_owed_s += runnable > 0 ? tuning.least_duty(runnable) * slot_s : 0;
      grants[number].reason = Reason::kNoTask;
      grants[number].fill_cs = runnable > 0 ? 0 : grants[number].fill_cs;
      grants[number].inflow_c = runnable > 0 ? 0 : grants[number].inflow_c;
    }
  }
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
    if (!cpus_[task.cpu].is_free) {
      continue;
    }
    if (is_admissible(task)) {
      take(grants[task.cpu], entry.id,
           entry.overdue_since < now ? Reason::kOverdue : Reason::kPolicy, tuning.slot);
    } else if (cpus_[task.cpu].duty_owed_s > slot_s) {
      take(grants[task.cpu], entry.id, Reason::kMinDuty, tuning.slot);
    } else {
      wait_for(grants[task.cpu], entry, policy, now);
    }
  }
}

}  // namespace coolsched
