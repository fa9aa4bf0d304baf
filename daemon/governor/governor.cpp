#include "daemon/governor/governor.h"

#include <algorithm>
#include <cmath>

namespace coolsched {
namespace {

using std::chrono::milliseconds;

constexpr Nanos kLongestBusyPlan = milliseconds(250);
constexpr Nanos kIdlePlan = milliseconds(500);
// The model spreads a step's heat evenly over it, and a reading's age over the time since the last.
// So work that begins on an idle machine, or whose heat is unknown, must be looked at soon.
constexpr Nanos kCloseWatch = milliseconds(25);
// A third of the kernel's watchdog. Every queue goes round in this time, whatever the temperature.
constexpr double kLongestRoundS = 10;

constexpr Grant kOpenGrant{.ceiling_c = kAnyHeat, .reason = Reason::kOpen};

}  // namespace

Governor::Governor(int cpu_count, const std::vector<DomainSpec>& domains, const Tuning& tuning,
                   Nanos now, Caution caution)
    : caution_(caution), machine_(cpu_count, domains, tuning.slot, now), stepped_at_(now) {
  tune(tuning);
  plan_.sensors_to_read.reserve(machine_.domains.size());
  plan_.grants.assign(machine_.cpus.size(), kOpenGrant);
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
  plan_.limits_mhz.assign(machine_.cpufreq.size(), std::nullopt);
}

void Governor::set_poles(size_t index, const Poles& poles, bool given) {
  machine_.domains[index].model.set_poles(tasks_.heats(), poles, given);
}

void Governor::report_cpu(int cpu, const CpuReport& report, Nanos now) {
  machine_.cpus[cpu].lost = report.lost;
  self_check_.report_cpu(cpu, report);
  pacer_.report_cpu(cpu, report.tasks);
  const CpuState& state = machine_.cpus[cpu];
  if (!state.online) {
    return;
  }
  const Nanos real_time = std::max(Nanos::zero(), now - stepped_at_ - report.tasks - report.idle);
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
  const bool forced = reason == Reason::kTooHot || reason == Reason::kCoolingFor;
  busiest_ = std::max(busiest_, report.tasks + real_time);
  for (const std::uint32_t index : state.domains()) {
    Domain& domain = machine_.domains[index];
    domain.model.bill_cpu(to_seconds(report.tasks), to_seconds(real_time),
                          {state.core_in(index), state.speed});
    domain.busy_s += to_seconds(report.tasks + real_time);
    domain.idle_s += to_seconds(report.idle);
    domain.forced_idle_s += forced ? to_seconds(report.idle) : 0;
  }
}

void Governor::advance_domains(Nanos now) {
  double total_cs = 0;
  for (const Domain& domain : machine_.domains) {
    total_cs += domain.model.spec().is_bound ? 0 : domain.model.billed_heat_cs();
  }
  for (Domain& domain : machine_.domains) {
    domain.model.set_throttling(domain.limiting(now));
    domain.model.advance(to_seconds(now), std::max(0.0, total_cs - domain.model.billed_heat_cs()));
    domain.margin_c = domain.model.margin_c(caution_);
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

void Governor::draw_budgets(Nanos slot, bool with_ripple) {
  for (Domain& domain : machine_.domains) {
    const double limit_c = with_ripple && domain.has_levels ? Pacer::peak_limit_c(domain, tuning_)
                                                            : tuning_.cap_c - domain.margin_c;
    domain.budget = domain.model.budget(limit_c, to_seconds(slot), domain.online_cpus);
  }
}

// With every CPU running the hottest task that there could be.
double Governor::safe_for_s(const Domain& domain) const {
  constexpr double kHotterStill = 2;  // than an unknown task is taken to be
  const double heat_c =
      std::max(kHotterStill * tasks_.heats().unknown_c(), tasks_.hottest_rule_c());
  return domain.model.safe_for_s(tuning_.cap_c - domain.margin_c, heat_c, domain.cpus.size());
}

bool Governor::may_open(Nanos now) {
  for (size_t cpu = 0; cpu < machine_.cpus.size(); ++cpu) {
    contended_at_ = shortlist_.queue(static_cast<int>(cpu)).length > 1 ? now : contended_at_;
  }
  const bool policy_has_a_say =
      !policy_->shares_time_when_cool() && now - contended_at_ < kLongestBusyPlan;
  return !policy_has_a_say && !script_ && !shortlist_.has_overdue();
}

// For how long anyone may run: with no limits, or at the levels that the pacer has chosen.
double Governor::open_for_s(Nanos now, bool with_levels) {
  double open_s = kAnyHeat;
  for (size_t index = 0; index < machine_.domains.size(); ++index) {
    const Domain& domain = machine_.domains[index];
    double its_s = domain.limiting(now) ? 0 : safe_for_s(domain);
    if (its_s < 2 * to_seconds(tuning_.slot)) {
      its_s = with_levels && !domain.throttling(now) ? pacer_.hold_for_s(index, tuning_) : 0;
    }
    open_s = std::min(open_s, its_s);
  }
  return open_s;
}

void Governor::owe_minimum_duty(Nanos span) {
  const double slot_s = to_seconds(plan_.length);
  for (size_t number = 0; number < machine_.cpus.size(); ++number) {
    const auto length = static_cast<double>(shortlist_.queue(static_cast<int>(number)).length);
    const double duty =
        std::max(tuning_.min_duty, length * to_seconds(Grant::kShortestTurn) / kLongestRoundS);
    double& owed_s = machine_.cpus[number].duty_owed_s;
    owed_s += length > 0 ? duty * std::min(to_seconds(span), 2 * slot_s) : 0;
  }
}

void Governor::open_uncapped_cpus() {
  CpuSet wanted;
  for (const Entry& entry : shortlist_.entries()) {
    if (!entry.placed && !tasks_[entry.id].pinned && tuning_.migrate) {
      wanted |= tasks_[entry.id].allowed;
    }
  }
  for (size_t cpu = 0; cpu < machine_.cpus.size(); ++cpu) {
    if (!machine_.cpus[cpu].capped()) {
      plan_.grants[cpu].pull = wanted[cpu] && machine_.cpus[cpu].online;
    }
  }
}

// Several polls to a period, so that it is known to within a fraction when a value was new.
void Governor::choose_readings(Nanos now, bool watch_closely) {
  constexpr double kOftenS = 0.015;
  constexpr double kSeldomS = 0.095;
  plan_.sensors_to_read.clear();
  for (std::uint32_t index = 0; index < machine_.domains.size(); ++index) {
    Domain& domain = machine_.domains[index];
    const SensorMonitor& sensor = domain.model.sensor();
    const double busy_s = sensor.needs_timing() ? 0
                          : watch_closely       ? kOftenS
                                          : std::clamp(sensor.period_s() / 4, kOftenS, kSeldomS);
    constexpr double kIdleS = 0.9;
    if (to_seconds(now - domain.read_at) >= (plan_.busy_limit ? kIdleS : busy_s)) {
      domain.read_at = now;
      plan_.sensors_to_read.push_back(index);
    }
  }
}

// Tasks that take even turns can stay unknown one by one, but soon their sum is known.
bool Governor::meets_unknown_work() {
  constexpr double kTimeToKnowS = 0.5;
  return std::ranges::any_of(shortlist_.entries(), [&](const Entry& entry) {
    const Task& task = tasks_[entry.id];
    return !tasks_.is_known(task) && tasks_.heats()[task.source].runtime_s < kTimeToKnowS;
  });
}

void Governor::plan_open(Nanos length, bool with_levels) {
  plan_.length = length;
  for (int cpu = 0; cpu < std::ssize(plan_.grants); ++cpu) {
    plan_.grants[cpu] = kOpenGrant;
    plan_.grants[cpu].round = tuning_.round();
    if (with_levels && machine_.cpus[cpu].capped()) {
      plan_.grants[cpu].alarm_c = pacer_.too_hot_c(cpu);
    }
  }
}

void Governor::plan_slot(Nanos span, Nanos hold, Nanos now) {
  plan_.length = script_ ? tuning_.slot : std::max(tuning_.slot, hold);
  if (plan_.length != tuning_.slot) {
    draw_budgets(plan_.length, true);
  }
  owe_minimum_duty(span);
  shortlist_.sort(*policy_);
  placement_.place(shortlist_, {*policy_, tuning_, script_, to_seconds(plan_.length), now},
                   plan_.grants);
  open_uncapped_cpus();
}

const Plan& Governor::step(Nanos now) {
  const Nanos span = now - stepped_at_;
  self_check_.check(tasks_, plan_.grants, tuning_, span, now);
  tasks_.runs.clear();
  advance_domains(now);
  draw_budgets(tuning_.slot);
  tasks_.reweigh();
  shortlist_.scan(tasks_, *policy_, tuning_, now);

  const bool has_unknown = meets_unknown_work();
  const auto open_for = [&](bool with_levels) {
    return from_seconds(std::min(open_for_s(now, with_levels),
                                 to_seconds(has_unknown ? kCloseWatch : kLongestBusyPlan)));
  };
  const bool shares_time = may_open(now);
  const Nanos cool_for = shares_time && !prober_.is_probing(now) ? open_for(false) : Nanos::zero();
  promised_s_ = to_seconds(cool_for);
  Nanos safe_for = tuning_.slot;
  if (tuning_.observe) {
    pacer_.lift_limits();
    plan_open(kCloseWatch, false);
    promised_s_ = 0;
  } else if (cool_for > Nanos::zero()) {
    pacer_.lift_limits();
    plan_open(cool_for, false);
    safe_for = cool_for;
  } else {
    pacer_.pace(shortlist_, tasks_.heats().unknown_c(), tuning_, span, now);
    meter_prober_.probe(shortlist_, now);
    prober_.probe(tasks_, shortlist_, tuning_, now);
    const Nanos hold = shares_time && machine_.has_levels() ? open_for(true) : Nanos::zero();
    if (hold > Nanos::zero() && !pacer_.tasks_differ() && !prober_.is_probing(now)) {
      plan_open(hold, true);
      safe_for = hold;
    } else {
      plan_slot(span, pacer_.tasks_differ() ? hold : Nanos::zero(), now);
    }
  }
  std::ranges::transform(machine_.cpufreq, plan_.limits_mhz.begin(), &Cpufreq::limit_mhz);

  plan_.busy_limit.reset();
  constexpr int kMostlyIdle = 10;
  if (shortlist_.entries().empty() && !script_ && busiest_ * kMostlyIdle <= span) {
    plan_.length = kIdlePlan;
    plan_.busy_limit = std::min(safe_for, kCloseWatch);
  }
  busiest_ = {};
  choose_readings(now, has_unknown);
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
  pacer_.lift_limits();
  std::ranges::fill(plan_.limits_mhz, std::nullopt);
  std::ranges::fill(plan_.grants, kOpenGrant);
  promised_s_ = 0;
}

bool Governor::observe(size_t index, std::optional<double> value_c) {
  Domain& domain = machine_.domains[index];
  const bool ripples = domain.throttling(stepped_at_) && !cap_out_of_reach(domain);
  if (domain.model.observe(tasks_.heats(), value_c, ripples)) {
    prober_.hurry(index, stepped_at_);
  }
  if (domain.meter && domain.model.doubts_meter() &&
      machine_.meters[*domain.meter].state() == SensorState::kOk) {
    machine_.meters[*domain.meter].distrust(tasks_.heats());
    machine_.follow_meters(tasks_.heats());
  }
  constexpr double kSlack = 0.8;
  return promised_s_ > 0 && safe_for_s(domain) < kSlack * promised_s_;
}

bool Governor::observe_energy(size_t index, std::optional<double> joules) {
  MeterModel& meter = machine_.meters[index];
  const bool was_suspicious = meter.is_suspicious();
  const bool surprise = meter.observe(tasks_.heats(), joules);
  machine_.follow_meters(tasks_.heats());
  if (surprise) {
    meter_prober_.hurry(index, stepped_at_);
    for (Domain& domain : machine_.domains) {
      if (domain.meter == index) {
        domain.model.doubt_watts();
      }
    }
  }
  // A plan that is open for anything needs no haste, and a slot ends soon anyway.
  return (surprise || (meter.is_suspicious() && !was_suspicious)) && promised_s_ == 0 &&
         plan_.length > tuning_.slot && !plan_.busy_limit && !tuning_.observe;
}

std::optional<double> Governor::watts(TaskId id) const {
  const SourceId source = tasks_[id].source;
  const HeatTable& heats = tasks_.heats();
  if (!heats[source].in_watts || !heats.is_known(source)) {
    return std::nullopt;
  }
  return coarse_watts(heats.watts(source).mean);
}

Estimate Governor::heat_at_home(TaskId id) const {
  const Task& task = tasks_[id];
  if (task.identity.rule_c) {
    return {*task.identity.rule_c, 0};
  }
  const CpuState& cpu = machine_.cpus[task.cpu];
  const HeatTable& heats = tasks_.heats();
  const Estimate heat{heats.heat_c(task.source), heats.estimate(task.source).sigma};
  if (!cpu.capped()) {
    return heat;
  }
  const DomainModel& model = machine_.domains[cpu.domain()].model;
  // The filter is surer than the survey bears out.
  constexpr double kWider = 1.5;
  return Estimate{heat.mean, std::hypot(kWider * heat.sigma, model.scale_doubt() * heat.mean)}
      .times(model.gain());
}

bool Governor::cap_out_of_reach(const Domain& domain) const {
  constexpr Nanos kTimeToCool = std::chrono::seconds(10);
  return !tuning_.observe && (domain.model.filter().ambient_c() >= tuning_.cap_c ||
                              stepped_at_ - domain.under_cap_at > kTimeToCool);
}

}  // namespace coolsched
