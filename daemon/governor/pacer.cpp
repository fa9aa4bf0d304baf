#include "daemon/governor/pacer.h"

#include <algorithm>
#include <cmath>

namespace coolsched {
namespace {

// Aiming this far ahead keeps levels steady. Filling each slot's headroom would race and rest.
constexpr double kHorizonS = 1.5;
// Slowing down saves about this much more heat than it loses work, and resting saves as much as it
// loses. So a CPU rests only once it would make this many times its share.
constexpr double kRestAbove = 2.5;
constexpr double kLeastRate = 1e-4;
constexpr double kMostRate = 1e6;
// Levels steer by the mean of many readings, so the mean temperature needs less of a margin than
// one slot does. The ripple of alternating between two levels rides on that mean, and may pass the
// cap a little while the model is as sure as it gets behind a slow sensor.
constexpr double kMarginSavedC = 1.5;
constexpr double kRippleOverCapC = 0.45;
constexpr double kUsualMarginC = 2.2;

double mean_limit_c(const Domain& domain, const Tuning& tuning) {
  return tuning.cap_c - std::max(domain.margin_c / 2, domain.margin_c - kMarginSavedC);
}

}  // namespace

void Pacer::lift_limits() {
  for (Cpufreq& levels : machine_->cpufreq) {
    levels.reset({});
  }
  std::ranges::fill(domains_, Memory{});
}

// Heat on the hottest core costs its own rise as well, so the heaviest CPUs count for less: for the
// weight M at which the sum of (W - M) over them, as a part of M, is that surcharge.
double Pacer::find_most_weight(const Domain& domain) const {
  const double share = domain.model.filter().core_share();
  const double surcharge = share / (1 - share);
  double most = 0;
  constexpr int kRounds = 4;
  for (int round = 0; round < kRounds; ++round) {
    double total = 0;
    double count = 0;
    for (const int cpu : domain.cpus) {
      total += cpus_[cpu].weight > most ? cpus_[cpu].weight : 0;
      count += cpus_[cpu].weight > most ? 1 : 0;
    }
    most = count > 0 ? total / (count + surcharge) : most;
  }
  return surcharge > 0 ? most : kAnyHeat;
}

// CPUs that share a level get a mean of what each would want, in which light ones count for little.
// An idle CPU gets the level for a task that nothing is known of.
void Pacer::weigh_cpus(const Domain& domain) {
  const double most_weight = find_most_weight(domain);
  for (const int number : domain.cpus) {
    if (const auto policy = machine_->cpus[number].cpufreq) {
      sums_[*policy].weight2 = sums_[*policy].weighted_heat_c = 0;
    }
  }
  for (const int number : domain.cpus) {
    if (const auto policy = machine_->cpus[number].cpufreq) {
      const Cpu& cpu = cpus_[number];
      const double weight = std::min(cpu.weight, most_weight);
      sums_[*policy].weight2 += weight * weight;
      sums_[*policy].weighted_heat_c += weight * (cpu.feared_heat_c + 1e-3);
    }
  }
  for (const int number : domain.cpus) {
    if (const auto policy = machine_->cpus[number].cpufreq) {
      const Sums& sums = sums_[*policy];
      cpus_[number].power_per_rate =
          sums.weight2 > 0 ? sums.weight2 / sums.weighted_heat_c : 1 / unknown_c_;
    }
  }
}

Pacer::Load Pacer::load_at(const Domain& domain, double rate) const {
  const auto heat_of = [&](int number) {
    const Cpu& cpu = cpus_[number];
    const double power = std::clamp(rate * cpu.power_per_rate, cpu.least_power, cpu.most_power);
    return std::min(cpu.heat_c * power, kRestAbove * rate * cpu.weight);
  };
  Load load;
  for (const int number : domain.cpus) {
    const std::optional<int> sibling = machine_->cpus[number].place.sibling;
    const double heat_c = heat_of(number);
    load.total_c += heat_c;
    load.hottest_c = std::max(load.hottest_c, heat_c + (sibling ? heat_of(*sibling) : 0));
  }
  return load;
}

// A fast core follows each change of level, so there the levels must alternate faster.
int Pacer::find_hold(const Domain& domain, const Tuning& tuning) const {
  // A slow sensor tells little of that ripple, so there it must be smaller.
  const double most_swing_c = domain.model.sensor().is_slow() ? 2 : 3;
  double swing_c = 0;
  for (const int cpu : domain.cpus) {
    if (const auto policy = machine_->cpus[cpu].cpufreq) {
      swing_c = std::max(swing_c, machine_->cpufreq[*policy].swing() * cpus_[cpu].heat_c);
    }
  }
  const ChipFilter& filter = domain.model.filter();
  swing_c *= domain.model.gain() * (filter.core_share() + filter.core_share_sigma());
  constexpr double kFarOffC = 1;
  const bool is_in_doubt = domain.model.miss_c() > kFarOffC ||
                           (domain.meter && machine_->meters[*domain.meter].is_suspicious());
  int slots = is_in_doubt ? 1 : kSlotsPerHold;
  while (slots > 1 &&
         -std::expm1(-slots * to_seconds(tuning.slot) / filter.core_tau_s()) * swing_c >
             most_swing_c) {
    slots /= 2;
  }
  return slots;
}

double Pacer::find_rate(size_t index, const Tuning& tuning, Nanos span, Nanos now) {
  const Domain& domain = machine_->domains[index];
  const DomainModel& model = domain.model;
  const double limit_c = mean_limit_c(domain, tuning);
  const DomainModel::Forecast far = model.forecast(limit_c, kHorizonS);
  const DomainModel::Forecast near =
      model.forecast(limit_c, domains_[index].slots_per_hold * to_seconds(tuning.slot));
  const auto rise_c = [&](const DomainModel::Forecast& end, Load load) {
    return (end.per_heat * load.total_c) + (end.per_core_heat * load.hottest_c) +
           (end.core_decay * model.cores().peak_c());
  };

  // Tasks wake between steps, governors lag, and levels are rounded. But a shortfall that came
  // from resting must not raise the levels, which would only make for more rest.
  Memory& memory = domains_[index];
  if (memory.planned) {
    constexpr double kMemoryS = 0.7;
    constexpr double kMostC = 4;
    const double seen_c = (far.per_heat * model.last_heat_c()) + model.cores().peak_c();
    const double gap_c = std::clamp(seen_c - rise_c(far, *memory.planned),
                                    domain.throttling(now) ? 0 : -kMostC, kMostC);
    memory.unplanned_c =
        std::lerp(memory.unplanned_c, gap_c, std::min(1.0, to_seconds(span) / kMemoryS));
  }

  const double near_room_c = near.room_c + peak_limit_c(domain, tuning) - limit_c;
  const auto fits = [&](double rate) {
    const Load load = load_at(domain, rate);
    return rise_c(far, load) + memory.unplanned_c <= far.room_c &&
           rise_c(near, load) <= near_room_c;
  };
  double rate = kMostRate;
  if (!fits(rate)) {
    constexpr int kHalvings = 13;  // of the logarithm, to within 0.3%
    rate = kLeastRate;
    double too_high = kMostRate;
    for (int i = 0; i < kHalvings; ++i) {
      const double middle = std::sqrt(rate * too_high);
      (fits(middle) ? rate : too_high) = middle;
    }
  }
  memory.planned = load_at(domain, rate);
  return rate;
}

void Pacer::pace(const Shortlist& shortlist, double unknown_c, const Tuning& tuning, Nanos span,
                 Nanos now) {
  if (machine_->cpufreq.empty()) {
    return;
  }
  unknown_c_ = unknown_c;
  sums_.assign(machine_->cpufreq.size(), {.power = kAnyHeat});
  for (Cpufreq& levels : machine_->cpufreq) {
    levels.reset(levels.curve_domain ? machine_->domains[*levels.curve_domain].model.curve()
                                     : PowerCurve{});
  }
  for (size_t number = 0; number < cpus_.size(); ++number) {
    const CpuState& state = machine_->cpus[number];
    const Shortlist::Queue& queue = shortlist.queue(static_cast<int>(number));
    Cpu& cpu = cpus_[number];
    cpu.weight = state.online && !state.lost ? queue.total_weight : 0;
    cpu.heat_c = cpu.weight > 0 ? queue.weighted_heat_c / cpu.weight : 0;
    cpu.feared_heat_c = cpu.weight > 0 ? queue.weighted_feared_c / cpu.weight : 0;
    cpu.most_heat_c = queue.most_heat_c;
    cpu.rate = kMostRate;
    cpu.least_power = state.cpufreq ? machine_->cpufreq[*state.cpufreq].least_power() : 1;
    cpu.most_power = state.cpufreq ? machine_->cpufreq[*state.cpufreq].most_power() : 1;
  }

  for (size_t index = 0; index < domains_.size(); ++index) {
    Domain& domain = machine_->domains[index];
    if (!domain.has_levels) {
      continue;
    }
    weigh_cpus(domain);
    domains_[index].slots_per_hold = find_hold(domain, tuning);
    const double rate = find_rate(index, tuning, span, now);
    domain.slowed_at = rate < kMostRate ? now : domain.slowed_at;
    for (const int number : domain.cpus) {
      Cpu& cpu = cpus_[number];
      cpu.rate = std::min(cpu.rate, rate);
      if (const auto policy = machine_->cpus[number].cpufreq) {
        sums_[*policy].power = std::min(sums_[*policy].power, rate * cpu.power_per_rate);
      }
    }
  }
  for (size_t policy = 0; policy < sums_.size(); ++policy) {
    machine_->cpufreq[policy].aim_at(sums_[policy].power);
  }

  owe_rests(tuning, span);
  compare_tasks(shortlist, now);
}

void Pacer::owe_rests(const Tuning& tuning, Nanos span) {
  const double slot_s = to_seconds(tuning.slot);
  for (size_t number = 0; number < cpus_.size(); ++number) {
    Cpu& cpu = cpus_[number];
    const auto policy = machine_->cpus[number].cpufreq;
    const double wanted_c =
        cpu.heat_c *
        (policy ? std::clamp(sums_[*policy].power, cpu.least_power, cpu.most_power) : 1);
    const double share_c = kRestAbove * cpu.rate * cpu.weight;
    cpu.rests = share_c < wanted_c;
    cpu.credit_s = cpu.rests ? std::clamp(cpu.credit_s + (to_seconds(span) * share_c / wanted_c) -
                                              to_seconds(cpu.busy),
                                          -slot_s, slot_s)
                             : 0;
  }
}

// A level for each slice takes long turns, which suit only tasks that never sleep. Long turns also
// ripple, which costs more than they gain unless the heats are far apart.
void Pacer::compare_tasks(const Shortlist& shortlist, Nanos now) {
  tasks_differ_ = false;
  for (size_t number = 0; number < cpus_.size(); ++number) {
    const Cpu& cpu = cpus_[number];
    const Shortlist::Queue& queue = shortlist.queue(static_cast<int>(number));
    const auto policy = machine_->cpus[number].cpufreq;
    constexpr double kDifferent = 0.45;
    sleeper_waited_at_ = queue.sleeper_waits ? now : sleeper_waited_at_;
    tasks_differ_ = tasks_differ_ || (policy && machine_->cpufreq[*policy].has_one_cpu() &&
                                      sums_[*policy].power < cpu.most_power &&
                                      queue.least_feared_c < kDifferent * cpu.feared_heat_c);
  }
  tasks_differ_ = tasks_differ_ && now - sleeper_waited_at_ > std::chrono::seconds(3);
}

// How far over its limit the domain would end, at the levels as they are and with unknown work on
// every idle CPU.
double Pacer::excess_c(size_t index, const DomainModel::Forecast& end) const {
  const auto heat_of = [&](int number) {
    const CpuState& state = machine_->cpus[number];
    return power(number) * (cpus_[number].weight > 0      ? cpus_[number].heat_c
                            : state.online && !state.lost ? unknown_c_
                                                          : 0);
  };
  const Domain& domain = machine_->domains[index];
  double total_c = 0;
  double peak_c = 0;
  for (const int number : domain.cpus) {
    const CpuState& state = machine_->cpus[number];
    const double heat_c = heat_of(number);
    const double siblings_c = state.place.sibling ? heat_of(*state.place.sibling) : 0;
    total_c += heat_c;
    peak_c = std::max(peak_c, (end.core_decay * domain.model.cores().rise_c(state.core_in(index))) +
                                  (end.per_core_heat * (heat_c + siblings_c)));
  }
  return (end.per_heat * total_c) + peak_c - end.room_c;
}

double Pacer::hold_for_s(size_t index, const Tuning& tuning) {
  const Domain& domain = machine_->domains[index];
  if (!domain.has_levels ||
      std::ranges::any_of(domain.cpus, [&](int cpu) { return cpus_[cpu].rests; })) {
    return 0;
  }
  for (const int slots : {domains_[index].slots_per_hold, 1}) {
    const double span_s = slots * to_seconds(tuning.slot);
    const auto end = domain.model.forecast(peak_limit_c(domain, tuning), span_s);
    if (excess_c(index, end) > 0) {
      for (const int cpu : domain.cpus) {
        if (const auto policy = machine_->cpus[cpu].cpufreq) {
          machine_->cpufreq[*policy].round_down(sums_[*policy].power);
        }
      }
    }
    if (excess_c(index, end) <= 0) {
      return span_s;
    }
  }
  return 0;
}

// Slow sensors show little of the ripple, and of several the one that misjudges it most sets the
// peak.
double Pacer::peak_limit_c(const Domain& domain, const Tuning& tuning) {
  constexpr double kAmongOthersC = 1;
  const bool is_one_of_several =
      domain.model.sensor().is_slow() && domain.model.spec().neighbours > 0;
  return tuning.cap_c + kRippleOverCapC - (is_one_of_several ? kAmongOthersC : 0) -
         std::max(0.0, domain.margin_c - kUsualMarginC);
}

double Pacer::too_hot_c(int cpu) const {
  constexpr double kHotter = 1.3;
  return kHotter * (cpus_[cpu].weight > 0 ? cpus_[cpu].most_heat_c : unknown_c_);
}

double Pacer::power(int cpu) const {
  const auto policy = machine_->cpus[cpu].cpufreq;
  return policy ? machine_->cpufreq[*policy].power() : 1;
}

double Pacer::least_power(int cpu) const {
  const auto policy = machine_->cpus[cpu].cpufreq;
  return policy && machine_->cpufreq[*policy].fixed() ? power(cpu) : cpus_[cpu].least_power;
}

double Pacer::choose_level(int number, const TaskTable& tasks, const Task& task,
                           double headroom_c) {
  const auto policy = machine_->cpus[number].cpufreq;
  if (!policy || machine_->cpufreq[*policy].fixed()) {
    return power(number);
  }
  Cpufreq& levels = machine_->cpufreq[*policy];
  const double heat_c = std::max(tasks.likely_c(task), 1e-3);
  if (levels.has_one_cpu()) {
    const Cpu& cpu = cpus_[number];
    const double share_c =
        cpu.weight > 0 ? sums_[*policy].power * cpu.feared_heat_c : cpu.rate * task.weight;
    levels.aim_at(share_c / std::max(task.feared_c, 1e-3));
  }
  levels.round_down(headroom_c / heat_c);
  levels.fix();
  return levels.power();
}

}  // namespace coolsched
