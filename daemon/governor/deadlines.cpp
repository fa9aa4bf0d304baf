#include "daemon/governor/deadlines.h"

#include <algorithm>
#include <tuple>
#include <utility>

#include "daemon/governor/constants.h"

namespace coolsched {
namespace {

using State = Jobs::State;

constexpr double kLeastWorkS = 1e-6;  // so that work can be divided by

double longest_density(const Jobs& jobs) {
  return std::min(1.0, jobs.longest_work_s() / jobs.window_s());
}

double capacity_left(const CpuState& cpu) {
  return cpu.place.capacity * std::max(1 - cpu.stolen, kLeastJobSlack);
}

// Where it has no choice, or has chosen.
double claim_of(const Task& task) {
  return task.jobs.is_kept() || task.pinned ? longest_density(task.jobs) : 0;
}

}  // namespace

void Deadlines::list_tasks(const Tuning& tuning, Nanos now) {
  order_.clear();
  order_.reserve(tasks_->with_deadlines().size());
  std::ranges::fill(claims_, 0);
  // Below the cap, only time is scarce.
  const bool is_hot = std::ranges::any_of(
      machine_->domains, [&](const Domain& domain) { return domain.limiting(now); });
  double dearest = kLeastWorkS;
  for (const TaskId id : tasks_->with_deadlines()) {
    Task& task = (*tasks_)[id];
    Jobs& jobs = task.jobs;
    if (tuning.observe || task.exempt || task.held || task.real_time || !jobs.is_expected(now)) {
      jobs.state = State::kStopped;
    } else if (jobs.is_sleepless(now)) {
      jobs.state = State::kSleepless;
    } else {
      tasks_->reprice(id);
      const bool was_tried = jobs.state != State::kStopped && jobs.state != State::kSleepless;
      jobs.cpu = was_tried ? jobs.cpu : task.cpu;
      claims_[jobs.cpu] += claim_of(task);
      // With its doubt, so that weight decides between heats that cannot be told apart.
      const double doubt_c = task.has_rule ? 0 : tasks_->heats().estimate(task.source).sigma;
      const double heat_c = is_hot ? std::max(tasks_->likely_c(task) + doubt_c, kLeastHeatC) : 1;
      const auto work_s = jobs.cost_s();
      const double cost = work_s ? heat_c * std::max(*work_s, kLeastWorkS) : 0;
      dearest = std::max(dearest, cost);
      order_.push_back({id, task.weight * (jobs.is_kept() && work_s ? kKeptBonus : 1), cost});
    }
  }
  // A task that may never sleep counts as the dearest, so only its weight can put it first.
  std::ranges::sort(order_, {}, [&](const Entry& entry) {
    const bool is_known = entry.cost > 0;
    return std::tuple(-entry.weight / (is_known ? entry.cost : dearest), !is_known, entry.id);
  });
}

double Deadlines::top_speed(int cpu) const {
  const CpuState& state = machine_->cpus[cpu];
  const Cpufreq* policy = state.cpufreq ? &machine_->cpufreq[*state.cpufreq] : nullptr;
  return capacity_left(state) * (policy != nullptr ? policy->speed_of(policy->spec().highest) : 1);
}

// Power is convex, so jobs spread out. The search starts one CPU further on for a task that was
// given up, which so tries every domain in turn.
void Deadlines::place(Task& task, const Tuning& tuning) {
  constexpr double kWorthMoving = 0.05;
  const double own = longest_density(task.jobs);
  const CpuState& home = machine_->cpus[task.cpu];
  const auto cost_on = [&](int cpu) {
    const CpuState& state = machine_->cpus[cpu];
    const bool is_far = !tuning.migrate && !std::ranges::equal(state.domains(), home.domains());
    const double beside = state.place.sibling ? kSiblingCost * claims_[*state.place.sibling] : 0;
    return !task.allowed[cpu] || state.unavailable || is_far
               ? kAnyHeat
               : ((own + claims_[cpu] + beside) / top_speed(cpu)) + (kStolenCost * state.stolen);
  };
  int& chosen = task.jobs.cpu;
  claims_[chosen] -= claim_of(task);
  const int count = static_cast<int>(claims_.size());
  const bool was_refused = task.jobs.state == State::kTooHot || task.jobs.state == State::kTooLong;
  const int first = chosen + (was_refused ? 1 : 0);
  double least =
      was_refused ? kAnyHeat : cost_on(chosen) - (task.jobs.is_kept() ? kWorthMoving : 0);
  for (int step = 0; step < count && least > own; ++step) {
    const int cpu = (first + step) % count;
    if (const double cost = cost_on(cpu); cost < least) {
      least = cost;
      chosen = cpu;
    }
  }
  claims_[chosen] += was_refused && !task.pinned ? 0 : own;
}

// While jobs run, they make more than their mean heat, which the poles that the cores share add up.
double Deadlines::in_hand_c(const Domain& domain) const {
  double degrees_c = 0;
  for (const int cpu : domain.cpus) {
    const JobLoad::Heat heat = machine_->job_heat(cpu, machine_->least_power(cpu));
    if (heat.running_c > heat.mean_c) {
      degrees_c +=
          (heat.running_c - heat.mean_c) * domain.model.forecast(0, heat.longest_s).per_heat;
    }
  }
  return degrees_c;
}

bool Deadlines::fits(const Domain& domain, const Trial& trial) const {
  const DomainModel::Forecast end =
      domain.model.forecast(domain.aim_c - trial.spare_c, trial.horizon_s);
  const auto heat_on = [&](int cpu) { return machine_->job_heat(cpu, machine_->least_power(cpu)); };
  double total_c = 0;
  double core_c = 0;
  for (const int cpu : domain.cpus) {
    if (!machine_->cpus[cpu].jobs.list.empty()) {
      total_c += heat_on(cpu).mean_c;
      core_c = std::max(core_c, machine_->core_rise_c(domain, cpu, end, [&](int thread) {
        return heat_on(thread).peak_c;
      }));
    }
  }
  // Jobs gather heat on one core, whose own part is little known while all have run alike.
  const ChipFilter& filter = domain.model.filter();
  if (trial.is_cautious && filter.core_share() > 0) {
    core_c *= 1 + (filter.core_share_sigma() / filter.core_share());
  }
  return (end.per_heat * total_c) + core_c + in_hand_c(domain) <= end.room_c;
}

// To the highest level between those of the two speeds at which the jobs fit. Returns whether there
// is one.
bool Deadlines::raise_floor(int cpu, double least_speed, double most_speed, const Trial& trial) {
  const CpuState& state = machine_->cpus[cpu];
  const auto all_fit = [&] {
    return !machine_->any_domain(cpu, [&](const Domain& domain) { return !fits(domain, trial); });
  };
  if (!state.cpufreq) {
    return all_fit();
  }
  Cpufreq& policy = machine_->cpufreq[*state.cpufreq];
  const size_t before = policy.floor();
  const size_t lowest = policy.level_for(least_speed / capacity_left(state));
  for (size_t above = policy.level_for(most_speed / capacity_left(state)) + 1; above > lowest;
       --above) {
    policy.set_floor(above - 1);
    if (all_fit()) {
      return true;
    }
  }
  policy.set_floor(before);
  return false;
}

// At the level that its longest jobs need. Where that is too hot, at one that meets most deadlines.
State Deadlines::keep(TaskId id, Nanos now) {
  Task& task = (*tasks_)[id];
  Jobs& jobs = task.jobs;
  CpuState& cpu = machine_->cpus[jobs.cpu];
  JobLoad load = cpu.jobs;
  const double rate = std::max(jobs.mean_work_s(), kLeastWorkS) / jobs.period_s();
  load.rate += rate;
  load.mean_density += jobs.mean_work_s() / jobs.window_s();
  load.longest_density += longest_density(jobs);
  load.longest_s += jobs.is_known() ? jobs.longest_work_s() : jobs.mean_work_s();
  load.likely_c += rate * std::max(tasks_->likely_c(task), kLeastHeatC);
  load.charged_c += rate * std::max(task.heat_c, 1.0);
  // Jobs with short deadlines and long periods seldom meet, so only their rates must add up.
  const double speed = top_speed(jobs.cpu);
  if (load.list.tasks().size() == JobList::kMost || cpu.unavailable || !task.allowed[jobs.cpu] ||
      load.rate > (1 - kLeastJobSlack) * speed || jobs.mean_work_s() > speed * jobs.window_s()) {
    return State::kTooLong;
  }
  load.list.add(id);
  std::swap(load, cpu.jobs);
  const double wanted = cpu.jobs.longest_density / kJobFill;
  const double spare_c = jobs.state == State::kTooHot ? kReadmitC : 0;
  const double least = cpu.jobs.mean_density / (1 - kLeastJobSlack);
  // More than the least must fit with caution, which for a task that may never sleep includes its
  // heat's upper bound. The least must not need that, or doubt could keep a task out for good.
  const double doubt_c =
      jobs.cost_s() ? 0 : rate * std::max(0.0, task.upper_c - tasks_->likely_c(task));
  cpu.jobs.likely_c += doubt_c;
  bool has_level = raise_floor(jobs.cpu, least, wanted, {kJobHorizonS, spare_c});
  if (!has_level) {
    cpu.jobs.likely_c -= doubt_c;
    has_level = raise_floor(jobs.cpu, least, least, {kJobHorizonS, spare_c, false});
  }
  if (!has_level) {
    cpu.jobs = load;
    return State::kTooHot;
  }
  const Cpufreq* policy = cpu.cpufreq ? &machine_->cpufreq[*cpu.cpufreq] : nullptr;
  if (policy != nullptr && policy->level_for(wanted / capacity_left(cpu)) > policy->floor()) {
    jobs.fall_short(State::kTooHot, now);
  } else if (jobs.is_known() && cpu.jobs.longest_density >= speed) {
    jobs.fall_short(State::kTooLong, now);
  }
  return State::kKept;
}

// To catch up, or to be safe while the work is unknown. Only a level that they could run at without
// a pause is of use: at a higher one their account would run dry, having done less.
void Deadlines::give_spare_speed(Jobs& jobs, Nanos now) {
  JobLoad& load = machine_->cpus[jobs.cpu].jobs;
  const bool was_late = std::exchange(load.is_late, true);
  if (!raise_floor(jobs.cpu, 1, 1, {kRestHorizonS})) {
    raise_floor(jobs.cpu, 0, 1, {kRestHorizonS});
    if (jobs.is_late()) {
      jobs.fall_short(State::kTooHot, now);
    }
  }
  load.is_late = was_late || jobs.is_late();
}

void Deadlines::admit(const Tuning& tuning, Nanos now) {
  if (order_.empty() && tasks_->with_deadlines().empty()) {
    return;
  }
  for (CpuState& cpu : machine_->cpus) {
    cpu.jobs = {};
  }
  list_tasks(tuning, now);
  for (const Entry& entry : order_) {
    Task& task = (*tasks_)[entry.id];
    place(task, tuning);
    task.jobs.state = keep(entry.id, now);
    if (!task.jobs.is_kept()) {
      task.jobs.fall_short(task.jobs.state, now);
    }
  }
  for (const Entry& entry : order_) {
    if (Jobs& jobs = (*tasks_)[entry.id].jobs;
        jobs.is_kept() && (jobs.is_late() || !jobs.is_known())) {
      give_spare_speed(jobs, now);
    }
  }
  for (Domain& domain : machine_->domains) {
    domain.in_hand_c = in_hand_c(domain);
  }
}

}  // namespace coolsched
