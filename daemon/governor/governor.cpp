#include "daemon/governor/governor.h"

#include <algorithm>
#include <cmath>
#include <utility>

#include "daemon/governor/constants.h"

namespace coolsched {

Governor::Governor(int cpu_count, const std::vector<DomainSpec>& domains, const Tuning& tuning,
                   Nanos now, Caution caution)
    : caution_(caution), machine_(cpu_count, domains, tuning.slot, now), stepped_at_(now) {
  tune(tuning);
  plan_.sensors_to_read.reserve(machine_.domains.size());
  plan_.grants.assign(machine_.cpus.size(), Grant{});
}

void Governor::tune(const Tuning& tuning) {
  const PolicyEntry& entry = find_policy(tuning.policy);
  policy_ = entry.make(tuning.seed);
  tuning_ = tuning;
  tuning_.policy = entry.name;
  for (Domain& domain : machine_.domains) {
    domain.model.check_predictions(tuning.observe);
  }
}

void Governor::set_online(const CpuSet& online) {
  for (size_t cpu = 0; cpu < machine_.cpus.size(); ++cpu) {
    machine_.cpus[cpu].online = online[cpu];
    machine_.cpus[cpu].unavailable = !online[cpu];
  }
  for (Domain& domain : machine_.domains) {
    domain.online_cpus =
        static_cast<int>(std::ranges::count_if(domain.cpus, [&](int cpu) { return online[cpu]; }));
  }
}

void Governor::set_meters(const std::vector<MeterSpec>& specs) {
  machine_.set_meters(specs, tasks_.heats(), stepped_at_);
}

void Governor::set_cpufreq(std::vector<CpufreqSpec> specs) {
  machine_.set_cpufreq(std::move(specs));
  plan_.limits_mhz.assign(machine_.limits.size(), std::nullopt);
}

void Governor::set_poles(size_t index, const Poles& poles, bool given) {
  machine_.domains[index].model.set_poles(tasks_.heats(), poles, given);
}

void Governor::report_cpu(int cpu, const CpuReport& report, Nanos now) {
  machine_.cpus[cpu].unavailable = report.unavailable || !machine_.cpus[cpu].online;
  self_check_.report_cpu(cpu, report);
  const CpuState& state = machine_.cpus[cpu];
  machine_.cpus[cpu].rested = {};
  if (!state.online) {
    return;
  }
  const Nanos real_time = std::max(Nanos::zero(), now - stepped_at_ - report.tasks - report.idle);
  const double span_s = to_seconds(now - stepped_at_);
  machine_.cpus[cpu].real_time = real_time;
  machine_.cpus[cpu].stolen =
      ((state.stolen * kStolenMemoryS) + to_seconds(real_time)) / (kStolenMemoryS + span_s);
  if (state.meter && state.capped() && machine_.domains[state.domain()].meter) {
    machine_.meters[*state.meter].bill_cpu(to_seconds(report.tasks), to_seconds(real_time),
                                           state.speed);
  } else if (state.meter) {
    machine_.meters[*state.meter].bill_other_cpu(to_seconds(report.tasks + real_time), state.speed);
  }
  if (!state.capped()) {
    return;
  }
  const Reason reason = plan_.grants[cpu].reason;
  const bool forced = report.rests || reason == Reason::kTooHot || reason == Reason::kCoolingFor;
  machine_.cpus[cpu].rested = forced ? report.idle : Nanos::zero();
  busiest_ = std::max(busiest_, report.tasks + real_time);
  for (const std::uint32_t index : state.domains()) {
    Domain& domain = machine_.domains[index];
    domain.model.bill_cpu(to_seconds(report.tasks), to_seconds(real_time),
                          {state.core_in(index), state.speed});
    domain.model.bill_rest(to_seconds(state.rested));
    domain.busy_s += to_seconds(report.tasks + real_time);
    domain.rested_at = report.rests ? now - Nanos(1) : domain.rested_at;
    domain.idle_s += to_seconds(report.idle);
    domain.forced_idle_s += forced ? to_seconds(report.idle) : 0;
  }
}

void Governor::advance_domains(Nanos now) {
  double total_cs = 0;
  for (const Domain& domain : machine_.domains) {
    total_cs += domain.model.spec().is_bound ? 0 : domain.model.billed_heat_cs();
  }
  const auto sensors = static_cast<double>(machine_.domains.size());
  const double most_saved_c = kSavedMarginC * std::min(1.0, kFewSensors / sensors);
  const double if_slow_c = kPerSlowSensorsC * std::log2(std::min(kFewSensors, sensors));
  for (Domain& domain : machine_.domains) {
    domain.model.set_throttling(domain.limiting(now));
    domain.model.advance(to_seconds(now), std::max(0.0, total_cs - domain.model.billed_heat_cs()));
    domain.margin_c =
        domain.model.margin_c(caution_) + (domain.model.sensor().is_slow() ? if_slow_c : 0);
    // Levels correct an error, but not one that goes on growing.
    const double passing_c = domain.margin_c - domain.model.lag_c();
    const double saved_c = domain.has_levels ? std::min(passing_c / 2, most_saved_c) : 0;
    domain.aim_c = tuning_.cap_c - (domain.margin_c - saved_c);
    domain.limit_c = domain.aim_c + (domain.has_levels ? kRippleC : kRestRippleC);
    domain.under_cap_at = tuning_.observe || domain.model.filter().temp_c() < tuning_.cap_c
                              ? now
                              : domain.under_cap_at;
  }
  for (MeterModel& meter : machine_.meters) {
    meter.advance(to_seconds(now));
  }
  tasks_.heats().fade(to_seconds(now - stepped_at_));
  stepped_at_ = now;
}

// With every CPU running the hottest task that there could be. A bucket knows only the heats that
// have been learnt.
Nanos Governor::safe_for(const Domain& domain) const {
  constexpr double kHotterStill = 2;  // than an unknown task is taken to be
  const double safe_s =
      domain.model.safe_for_s(tuning_.cap_c - domain.margin_c,
                              kHotterStill * tasks_.heats().unknown_c(), domain.cpus.size());
  return from_seconds(std::min(safe_s, to_seconds(kLongestBusyPlan)));
}

// Far from the cap, a plan may last longer than its levels need.
Nanos Governor::choose_length(int slots, Nanos now) {
  Nanos safe = expects_deadlines_ ? Nanos::zero() : kLongestBusyPlan;
  for (const Domain& domain : machine_.domains) {
    safe = std::min(safe, domain.limiting(now) ? Nanos::zero() : safe_for(domain));
  }
  const Nanos length = std::max(safe, slots * tuning_.slot);
  promised_ = length == safe && !demands_.has_unknown ? safe : Nanos::zero();
  return demands_.has_unknown ? std::clamp(kCloseWatch, tuning_.slot, length) : length;
}

// BPF knows the order of heat-fair. Another policy has a say wherever it would change anything.
// Returns whether any has.
bool Governor::mark_ordered_cpus(Nanos now) {
  contended_at_ = demands_.has_contention ? now : contended_at_;
  const bool is_contended = now - contended_at_ < kLongestBusyPlan;
  const bool has_a_say = tuning_.policy != kDefaultPolicy;
  const bool steers = dynamic_cast<const SteeringPolicy*>(policy_.get()) != nullptr;
  const auto is_near_cap = [&](int cpu) {
    return plan_.grants[cpu].priced || machine_.any_domain(cpu, [&](const Domain& one) {
      return safe_for(one) < 2 * tuning_.slot;
    });
  };
  bool any = false;
  for (int cpu = 0; cpu < std::ssize(plan_.grants); ++cpu) {
    Grant& grant = plan_.grants[cpu];
    grant.ordered = machine_.cpus[cpu].capped() &&
                    ((script_ && script_->cpu == cpu) ||
                     (has_a_say && (steers || is_near_cap(cpu) ||
                                    (is_contended && !policy_->shares_time_when_cool()))));
    any = any || grant.ordered;
  }
  return any;
}

// An idle CPU looks at the others' queues as it falls idle, and then only when it is woken.
void Governor::mark_cpus_that_pull() {
  const bool some_wait =
      demands_.has_contention || std::ranges::any_of(plan_.grants, [](const Grant& grant) {
        return grant.reason == Reason::kTooHot;
      });
  for (int cpu = 0; cpu < std::ssize(plan_.grants); ++cpu) {
    plan_.grants[cpu].pull = some_wait && demands_[cpu].runnable == 0;
  }
}

void Governor::choose_readings(Nanos now, bool watch_closely) {
  using Pace = SensorMonitor::Pace;
  const Pace busy_pace = watch_closely ? Pace::kClose : Pace::kBusy;
  const Pace pace = plan_.busy_limit ? Pace::kIdle : busy_pace;
  plan_.sensors_to_read.clear();
  for (std::uint32_t index = 0; index < machine_.domains.size(); ++index) {
    Domain& domain = machine_.domains[index];
    if (to_seconds(now - domain.read_at) >= domain.model.sensor().poll_interval_s(pace)) {
      domain.read_at = now;
      plan_.sensors_to_read.push_back(index);
    }
  }
}

void Governor::hold_cap(Nanos now) {
  const double unknown_c = tasks_.heats().unknown_c();
  const int slots = prices_.set(unknown_c, tuning_, now);
  prober_.lower_levels(tasks_);
  plan_.length = choose_length(slots, now);
  buckets_.fill(plan_.grants, unknown_c, tuning_, plan_.length, now);
  if (mark_ordered_cpus(now)) {
    if (std::exchange(plan_.length, tuning_.slot) != tuning_.slot) {  // a pick is for one slot
      buckets_.fill(plan_.grants, unknown_c, tuning_, plan_.length, now);
      mark_ordered_cpus(now);
    }
    picks_.pick(plan_.grants, *policy_, tuning_, script_, now);
  }
  buckets_.fill_jobs(plan_.grants, plan_.length);
  mark_cpus_that_pull();
  if (now - swapped_at_ > kLongestBusyPlan) {
    swapped_at_ = now;
    plan_.swap = find_swap(machine_, tasks_, demands_, tuning_.migrate, now);
  }
}

const Plan& Governor::step(Nanos now) {
  const Nanos span = now - stepped_at_;
  advance_domains(now);
  self_check_.check(tasks_, plan_.grants, tuning_, span,
                    std::max(Nanos::zero(), span - plan_.length), now);
  tasks_.reweigh(now);
  prober_.probe(tasks_, now);
  machine_.lift_limits();
  deadlines_.admit(tuning_, now);
  demands_.scan(tasks_, span, now);
  limits_.survey(tasks_, span, tuning_.slot);
  tasks_.runs.clear();

  std::ranges::fill(plan_.grants, Grant{.round = tuning_.round()});
  plan_.swap.reset();
  promised_ = {};
  if (tuning_.observe) {
    prices_.forget();
    plan_.length = kCloseWatch;
  } else {
    hold_cap(now);
  }
  limits_.choose(plan_.grants, plan_.length, now);
  std::ranges::transform(machine_.limits, plan_.limits_mhz.begin(), &Limit::mhz);

  plan_.busy_limit.reset();
  constexpr int kMostlyIdle = 10;
  if (!demands_.has_runnable && !deadlines_.expects_jobs() && !script_ &&
      busiest_ * kMostlyIdle <= span) {
    plan_.busy_limit = std::min(std::exchange(plan_.length, kIdlePlan), kCloseWatch);
  }
  busiest_ = {};
  choose_readings(now, demands_.has_unknown);
  return plan_;
}

void Governor::coast(Nanos now) {
  for (Domain& domain : machine_.domains) {
    domain.model.lose_track();
    domain.read_at = Domain::kLongAgo;
  }
  for (MeterModel& meter : machine_.meters) {
    meter.lose_track();
  }
  tasks_.runs.clear();
  advance_domains(now);
  prices_.forget();
  for (Limit& limit : machine_.limits) {
    limit.level = limit.spec.highest;
  }
  std::ranges::fill(plan_.limits_mhz, std::nullopt);
  std::ranges::fill(plan_.grants, Grant{});
  promised_ = {};
}

bool Governor::observe(size_t index, std::optional<double> value_c) {
  Domain& domain = machine_.domains[index];
  const bool rests =
      domain.has_levels ? domain.throttling(stepped_at_) : domain.limiting(stepped_at_);
  if (domain.model.observe(tasks_.heats(), value_c, rests && !cap_out_of_reach(domain))) {
    prober_.hurry(index, stepped_at_);
  }
  if (domain.meter && domain.model.doubts_meter() &&
      machine_.meters[*domain.meter].state() == SensorState::kOk) {
    machine_.meters[*domain.meter].distrust(tasks_.heats());
    machine_.follow_meters(tasks_.heats());
  }
  return safe_for(domain) < promised_ * 4 / 5;
}

bool Governor::observe_energy(size_t index, std::optional<double> joules) {
  MeterModel& meter = machine_.meters[index];
  const bool was_suspicious = meter.is_suspicious();
  const bool surprise = meter.observe(tasks_.heats(), joules);
  machine_.follow_meters(tasks_.heats());
  for (size_t domain = 0; surprise && domain < machine_.domains.size(); ++domain) {
    if (machine_.domains[domain].meter == index) {
      machine_.domains[domain].model.doubt_watts();
      prober_.hurry(domain, stepped_at_);
    }
  }
  // A plan that is open for anything needs no haste, and a slot ends soon anyway.
  return (surprise || (meter.is_suspicious() && !was_suspicious)) && promised_ == Nanos::zero() &&
         plan_.length > tuning_.slot && !plan_.busy_limit && !tuning_.observe;
}

std::optional<Estimate> Governor::watts(TaskId id) const {
  const SourceId source = tasks_[id].source;
  const HeatTable& heats = tasks_.heats();
  if (!heats[source].in_watts || !heats.is_known(source)) {
    return std::nullopt;
  }
  const Estimate watts = heats.watts(source);
  return Estimate{coarse(watts.mean), coarse(Estimate::kWider * watts.sigma)};
}

Estimate Governor::heat_at_home(TaskId id) const {
  const Task& task = tasks_[id];
  if (task.identity.rule_c) {
    return {*task.identity.rule_c, 0};
  }
  const CpuState& cpu = machine_.cpus[task.cpu];
  const HeatTable& heats = tasks_.heats();
  Estimate heat = heats.estimate(task.source);
  heat.mean = heats.is_known(task.source) ? heat.mean : heats.heat_c(task.source);
  if (!cpu.capped()) {
    return heat;
  }
  const DomainModel& model = machine_.domains[cpu.domain()].model;
  return Estimate{heat.mean,
                  std::hypot(Estimate::kWider * heat.sigma, model.scale_doubt() * heat.mean)}
      .times(model.gain());
}

bool Governor::cap_out_of_reach(const Domain& domain) const {
  constexpr Nanos kTimeToCool = std::chrono::seconds(10);
  return !tuning_.observe && (domain.model.filter().ambient_c() >= tuning_.cap_c ||
                              stepped_at_ - domain.under_cap_at > kTimeToCool);
}

}  // namespace coolsched
