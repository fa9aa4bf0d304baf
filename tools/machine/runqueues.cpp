#include "tools/machine/runqueues.h"

#include <algorithm>
#include <cmath>
#include <utility>

namespace coolsched::machine {
namespace {

bool is_busy(const Runqueues::Process& process) {
  return process.started && process.work.duty >= 1;
}

}  // namespace

Runqueues::Runqueues(const Scenario& scenario, int cpu_count, Governor& governor)
    : governor_(&governor),
      chip_(&scenario.chip),
      levels_(static_cast<size_t>(cpu_count), chip_->top_level()),
      heats_given_(scenario.heats_given),
      cores_(static_cast<size_t>(cpu_count)),
      heats_c_(cores_.size()) {
  for (const CpuSet& cpus : chip_->cpufreq_policies()) {
    cpufreq_policies_.push_back(members(cpus));
  }
  constexpr double kWeightPerNice = 1.25;
  for (const Work& work : scenario.work) {
    const std::vector<int> cpus =
        members(work.cpus.value_or(CpuSet().set() >> (kMaxCpus - cpu_count)));
    for (int copy = 0; copy < work.count; ++copy) {
      processes_.push_back({.work = work,
                            .weight = std::pow(kWeightPerNice, -work.nice),
                            .cpu = cpus[processes_.size() % cpus.size()]});
    }
  }
}

void Runqueues::set_limit(size_t cpufreq_policy, int mhz) {
  for (const int cpu : cpufreq_policies_.at(cpufreq_policy)) {
    levels_[cpu] = chip_->level_within(mhz);
  }
}

void Runqueues::start(TaskId id, Nanos now) {
  Process& process = processes_[id];
  const Work& work = process.work;
  process.started = true;
  process.born_at = process.waiting_since = now;
  process.life_left = work.lifetime.value_or(Nanos::max());
  governor_->tasks().identify(id,
                              {.comm = to_comm(work.name),
                               .rule_c = heats_given_ ? std::optional(work.heat_c) : std::nullopt});
  governor_->tasks().set_affinity(id, work.cpus.value_or(CpuSet().set()));
}

bool Runqueues::may_move(const Process& process, int cpu) const {
  const auto& cpus = governor_->machine().cpus;
  return (!process.work.cpus || (*process.work.cpus)[cpu]) &&
         (governor_->tuning().migrate || cpus[cpu].domain() == cpus[process.cpu].domain());
}

// Picks go where they were granted. Open CPUs even out their loads.
void Runqueues::place() {
  for (size_t cpu = 0; cpu < cores_.size(); ++cpu) {
    cores_[cpu] = {.picked = grants_[cpu].pick_count > 0, .spent = cores_[cpu].spent};
    if (cores_[cpu].picked) {
      processes_[grants_[cpu].picks[0]].cpu = static_cast<int>(cpu);
    }
  }
  for (const Process& process : processes_) {
    cores_[process.cpu].load += is_busy(process) ? 1 : 0;
  }
  for (Process& process : processes_) {
    if (!is_busy(process) || grants_[process.cpu].reason != Reason::kOpen) {
      continue;
    }
    for (int cpu = 0; cores_[process.cpu].load > 1 && cpu < std::ssize(cores_); ++cpu) {
      if (cores_[cpu].load + 1 < cores_[process.cpu].load && grants_[cpu].reason == Reason::kOpen &&
          may_move(process, cpu)) {
        --cores_[std::exchange(process.cpu, cpu)].load;
        ++cores_[cpu].load;
      }
    }
  }
}

bool Runqueues::shares(TaskId id) const {
  const Process& process = processes_[id];
  const Grant& grant = grants_[process.cpu];
  return is_busy(process) &&
         (cores_[process.cpu].picked ? grant.picks[0] == id
                                     : governor_->tasks()[id].heat_c <= grant.ceiling_c);
}

void Runqueues::give(Process& process, double part, Nanos now, Nanos span) {
  const Nanos ran = std::min(from_seconds(part * to_seconds(span)), process.life_left);
  if (ran <= Nanos::zero()) {
    return;
  }
  process.longest_wait = std::max(process.longest_wait, now - process.waiting_since);
  process.waiting_since = now + span;
  process.unreported += ran;
  const size_t level = levels_[process.cpu];
  process.totals.runtime += ran;
  process.totals.work_s += to_seconds(ran) * chip_->speed_at(level, process.work.memory);
  process.totals.mhz_s += to_seconds(ran) * chip_->levels[level].mhz;
  cores_[process.cpu].spent.tasks += ran;
  cores_[process.cpu].spent.idle -= ran;
  heats_c_[process.cpu] +=
      chip_->power_at(level) * process.work.heat_c * to_seconds(ran) / to_seconds(span);
}

std::span<const double> Runqueues::run(std::span<const Grant> grants, Nanos now, Nanos span) {
  grants_ = grants;
  place();
  std::ranges::fill(heats_c_, 0);
  for (Core& core : cores_) {
    core.spent.idle += span;
  }
  for (TaskId id = 0; id < processes_.size(); ++id) {
    Process& process = processes_[id];
    Core& core = cores_[process.cpu];
    if (process.started && !is_busy(process)) {
      const Grant& grant = grants_[process.cpu];
      const double allowed = grant.reason == Reason::kOpen
                                 ? 1
                                 : grant.burst_cs / to_seconds(governor_->tuning().slot) /
                                       (governor_->tasks()[id].heat_c + 1);
      const double part = std::min({process.work.duty, allowed, core.free});
      give(process, part, now, span);
      core.free -= part;
    }
    core.weight += shares(id) ? process.weight : 0;
  }
  for (TaskId id = 0; id < processes_.size(); ++id) {
    if (Process& process = processes_[id]; shares(id)) {
      const Core& core = cores_[process.cpu];
      give(process, core.free * process.weight / core.weight, now, span);
    }
  }
  return heats_c_;
}

void Runqueues::report(Nanos now) {
  TaskTable& tasks = governor_->tasks();
  tasks.repriced.clear();
  for (int cpu = 0; cpu < std::ssize(cores_); ++cpu) {
    governor_->report_speed(cpu,
                            Speed::steady(static_cast<double>(chip_->levels[levels_[cpu]].mhz) /
                                          chip_->levels.back().mhz));
  }
  for (TaskId id = 0; id < processes_.size(); ++id) {
    Process& process = processes_[id];
    const auto tell = [&] {
      process.life_left -= process.unreported;
      tasks.report(id,
                   {.ran = std::exchange(process.unreported, {}),
                    .ran_on = process.cpu,
                    .cpu = process.cpu,
                    .runnable = is_busy(process),
                    .weight = process.weight,
                    .waiting_since = process.waiting_since,
                    .woke_at = process.born_at},
                   now);
    };
    if (process.unreported > Nanos::zero()) {
      tell();
    }
    if (process.started && process.life_left <= Nanos::zero()) {
      tasks.remove(id);
      process.started = false;
    }
    if (!process.started && now >= process.work.start) {
      start(id, now);
      tell();
    }
  }
  for (size_t cpu = 0; cpu < cores_.size(); ++cpu) {
    governor_->report_cpu(static_cast<int>(cpu), std::exchange(cores_[cpu].spent, {}), now);
  }
}

void Runqueues::apply(const Event& event) {
  for (Process& process : processes_) {
    process.work.heat_c = process.work.name == event.task ? event.heat_c : process.work.heat_c;
  }
}

Nanos Runqueues::busiest_since_report() const {
  Nanos busiest{};
  for (const Core& core : cores_) {
    busiest = std::max(busiest, core.spent.tasks);
  }
  return busiest;
}

}  // namespace coolsched::machine
