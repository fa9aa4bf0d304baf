#include "tools/machine/runqueues.h"

#include <algorithm>
#include <cmath>
#include <utility>

namespace coolsched::machine {
namespace {

bool is_busy(const Runqueues::Process& process) {
  return process.started && process.work.duty >= 1;
}

std::vector<CpuPlace> places_of(const ChipSpec& chip, int cpu_count) {
  std::vector<CpuPlace> places(cpu_count);
  for (const ChipSpec::Core& core : chip.cores) {
    const std::vector<int> threads = members(core.cpus);
    for (const int cpu : threads) {
      places[cpu].capacity = core.capacity;
      if (threads.size() > 1) {
        places[cpu].sibling = cpu == threads[0] ? threads[1] : threads[0];
      }
    }
  }
  return places;
}

}  // namespace

Runqueues::Runqueues(const Scenario& scenario, int cpu_count, Governor& governor)
    : governor_(&governor),
      chip_(&scenario.chip),
      places_(places_of(*chip_, cpu_count)),
      levels_(static_cast<size_t>(cpu_count), chip_->top_level()),
      heats_given_(scenario.heats_given),
      cores_(static_cast<size_t>(cpu_count)),
      heats_c_(cores_.size()) {
  governor.set_places(places_);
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
    cores_[cpu] = {.spent = cores_[cpu].spent};
    if (const auto& pick = grants_[cpu].pick) {
      processes_[*pick].cpu = static_cast<int>(cpu);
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
    take_better_cpu(process);
  }
}

bool Runqueues::shares_core(int cpu) const {
  const std::optional<int>& sibling = places_[cpu].sibling;
  return sibling && cores_[*sibling].load > 0;
}

void Runqueues::take_better_cpu(Process& process) {
  const auto rank = [&](int cpu) { return std::pair(!shares_core(cpu), places_[cpu].capacity); };
  for (int cpu = 0; !chip_->cores.empty() && cpu < std::ssize(cores_); ++cpu) {
    if (cores_[cpu].load == 0 && grants_[cpu].reason == Reason::kOpen && may_move(process, cpu) &&
        rank(cpu) > rank(process.cpu)) {
      --cores_[std::exchange(process.cpu, cpu)].load;
      ++cores_[cpu].load;
    }
  }
}

bool Runqueues::shares(TaskId id) const {
  const Process& process = processes_[id];
  const Grant& grant = grants_[process.cpu];
  return is_busy(process) && (grant.pick ? *grant.pick == id && !grant.turn
                                         : governor_->tasks()[id].heat_c <= grant.ceiling_c);
}

// After the pick's short turn, others have turns of that length, in the order of their waits.
void Runqueues::give_short_turns(Nanos now, Nanos span) {
  for (int cpu = 0; cpu < std::ssize(cores_); ++cpu) {
    const Grant& grant = grants_[cpu];
    Core& core = cores_[cpu];
    const auto give_turn = [&](Process& process, Nanos turn) {
      const double part =
          std::min(core.free, to_seconds(turn) / to_seconds(governor_->plan().length));
      give(process, part, now, span);
      core.free -= part;
    };
    if (grant.lead) {
      give_turn(processes_[*grant.lead], Grant::kShortestTurn);
    }
    Process* next = grant.pick && grant.turn ? &processes_[*grant.pick] : nullptr;
    while (next != nullptr && grant.turn && core.free > 0) {
      give_turn(*next, *grant.turn);
      for (TaskId id = 0; id < processes_.size(); ++id) {
        Process& other = processes_[id];
        if (other.cpu == cpu && is_busy(other) && other.waiting_since < next->waiting_since &&
            governor_->tasks()[id].heat_c <= grant.ceiling_c) {
          next = &other;
        }
      }
    }
  }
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
  constexpr double kSpeedOfTwoThreads = 0.65;  // each
  process.totals.work_s += to_seconds(ran) * chip_->speed_at(level, process.work.memory) *
                           places_[process.cpu].capacity *
                           (shares_core(process.cpu) ? kSpeedOfTwoThreads : 1);
  process.totals.mhz_s += to_seconds(ran) * chip_->levels[level].mhz;
  cores_[process.cpu].spent.tasks += ran;
  cores_[process.cpu].spent.idle -= ran;
  constexpr double kPowerOfTwoThreads = 0.7;  // each
  heats_c_[process.cpu] += (shares_core(process.cpu) ? kPowerOfTwoThreads : 1) *
                           chip_->power_at(level) * process.work.heat_c * to_seconds(ran) /
                           to_seconds(span);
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
  give_short_turns(now, span);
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
