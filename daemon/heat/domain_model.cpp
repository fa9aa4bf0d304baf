#include "daemon/heat/domain_model.h"

#include <algorithm>
#include <cmath>
#include <limits>
#include <utility>

#include "daemon/heat/algebra.h"
#include "daemon/heat/billing.h"

namespace coolsched {

namespace {

// The doubt about how a chip answers to heat, as a part of it, at any start. What was stored may be
// of another cooler. It is one factor on all heats, so the first reading under load settles it.
constexpr double kFirstSpread = 0.5;

// A meter knows the package's watts well, but not whose they are. This part of their doubt is taken
// to reach the hottest core. With less, a GPU's watts pass for a task's, and teach that cores do
// not warm themselves. With more, the margin is wide for long after each change of load.
constexpr double kWattsDoubtOnCore = 0.42;

// How surely a first reading is of a chip that has just been at work.
double hotness_of(double first_c) {
  constexpr double kIdleC = 35;
  constexpr double kWorkedC = 50;
  return std::clamp((first_c - kIdleC) / (kWorkedC - kIdleC), 0.0, 1.0);
}

double cpus_of(const DomainSpec& spec) {
  return static_cast<double>(spec.cpus.count());
}

// What one CPU's heat counts for in the shared poles. The more cores a chip has, the less of its
// cooler is each one's, while a core warms itself as much as ever. So a crowd is taken for a few
// CPUs of its mean heat. Otherwise each doubt about a share would count once for every task.
double shared_part(const DomainSpec& spec) {
  constexpr double kFew = 8;
  const double crowd = spec.samples_on_read ? 16 : 64;
  return !spec.poles_given && cpus_of(spec) > crowd ? kFew / cpus_of(spec) : 1;
}

// With every core busy, a core's own rise is about this part of the whole: much for the x86
// drivers, whose sensors sit right on the cores. The more cores make the rest, the more of one
// task's heat is the core's.
double usual_core_share(const DomainSpec& spec) {
  const double cpus = shared_part(spec) * cpus_of(spec) * (1 + spec.neighbours);
  if (cpus <= 1) {
    return spec.samples_on_read ? 0.6 : 0.27;
  }
  const double part = spec.samples_on_read ? 0.45 : 0.15;
  const double most = !spec.samples_on_read ? 0.6 : spec.neighbours > 0 ? 0.8 : 0.93;
  return std::min(most, part / (part + ((1 - part) / cpus)));
}

ChipFilter::Core usual_core(const DomainSpec& spec) {
  // If it were taken to heat up within a slot, an unknown task might never fit, and never be
  // learnt.
  constexpr double kSlots = 3;
  constexpr double kSlowestS = 0.12;
  return {.share = usual_core_share(spec),
          .tau_s = std::clamp(kSlots * spec.slot_s, ChipFilter::Core{}.tau_s, kSlowestS)};
}

}  // namespace

double cautious_heat_c(const DomainSpec& spec) {
  constexpr double kLoneCpuC = 100;
  return kLoneCpuC / std::sqrt(shared_part(spec) * cpus_of(spec));
}

DomainModel::DomainModel(const DomainSpec& spec, std::uint32_t index, Estimate gain, double now_s)
    : spec_(spec),
      index_(index),
      filter_(spec.poles, spec.poles_given),
      sensor_(spec.samples_on_read, spec.cache_s),
      cores_(std::max<size_t>(1, spec.cpus.count())),
      curve_(spec.curve.value_or(PowerCurve{})),
      now_s_(now_s),
      least_gain_(gain.mean / 20) {
  set_fixed_inputs(spec.gain ? Estimate{1, kFirstSpread}.times(*spec.gain) : gain);
  split_off_core(spec.core);
  // Until the sensor speaks, assume a warm room.
  constexpr double kWarmAmbientC = 45;
  filter_.start_from(spec.ambient_c.value_or(kWarmAmbientC), spec.ambient_c);
}

void DomainModel::set_fixed_inputs(Estimate gain) {
  const double hot_c = cautious_heat_c(spec_);
  filter_.set_input(kKnown, gain, gain.mean);
  filter_.derive_input(kUntracked, kKnown, {1, 0.5}, gain.mean);
  filter_.set_input(kRealTime, {hot_c, hot_c / 2}, hot_c);
  // As a part of what its own work does, the rest of a busy chip may warm it by this much. That
  // comes through the shared poles alone.
  const double leak = (spec_.samples_on_read ? 0.8 / (1 - usual_core_share(spec_)) : 0.7) /
                      std::max(1.0, spec_.neighbours);
  constexpr double kLikely = 0.35;
  constexpr double kSudden = 0.2;
  filter_.set_input(kNeighbours, {spec_.poles_given ? 0 : kLikely * leak, leak}, kSudden * leak);
  filter_.set_input(kCurve, {0, PowerCurve::kFirstSigma / (spec_.curve ? 2 : 1)}, 0);
}

void DomainModel::expect_real_time(double heat_c) {
  const double its_c = heat_c * gain();
  if (const Estimate before = filter_.heat(kRealTime); its_c > before.mean) {
    filter_.set_input(kRealTime, {its_c, std::hypot(before.sigma, (its_c - before.mean) / 2)},
                      cautious_heat_c(spec_));
  }
}

// A lone core with known poles needs no term of its own, and a lone pole is the paper's.
void DomainModel::split_off_core(std::optional<ChipFilter::Core> learnt_before) {
  if (!spec_.poles_given || (cores_.size() > 1 && spec_.poles.size() > 1)) {
    filter_.split_off_core(learnt_before.value_or(usual_core(spec_)), learnt_before.has_value());
  }
}

void DomainModel::set_cores(size_t count) {
  if (count != cores_.size()) {
    cores_ = Cores(count);
  }
}

size_t DomainModel::shared_cores() const {
  return static_cast<size_t>(std::ceil(shared_part(spec_) * static_cast<double>(cores_.size())));
}

double DomainModel::threads_per_core() const {
  return std::ceil(static_cast<double>(spec_.cpus.count()) / static_cast<double>(cores_.size()));
}

void DomainModel::set_metering(HeatTable& heats, const std::optional<Metering>& metering) {
  const double old_gain = gain();
  if (metering && !metering_) {
    inputs_.drop_all(heats);
    first_c_per_watt_ = heats.c_per_watt();
    const double c_per_watt = old_gain * heats.c_per_watt();
    filter_.set_input(kMetered, {c_per_watt, kFirstSpread * c_per_watt}, c_per_watt);
    meter_doubt_ = least_c_per_watt_ = 0;
  } else if (metering_ && !metering) {
    filter_.set_input(kKnown, {old_gain, old_gain / 2}, old_gain);
    filter_.derive_input(kUntracked, kKnown, {1, 0.5}, old_gain);
  }
  metering_ = metering;
  table_c_per_watt_ = heats.c_per_watt();
  curve_ = metering ? metering->curve : curve_;
}

Estimate DomainModel::c_per_watt() const {
  constexpr double kLeast = 0.01;
  const Estimate estimate = filter_.heat(kMetered);
  return {std::max(kLeast, estimate.mean), estimate.sigma};
}

void DomainModel::doubt_watts() {
  if (metering_) {
    constexpr double kSpread = 0.02;
    filter_.widen_input(kMetered, kSpread * c_per_watt().mean);
  }
}

// A cooler does not suddenly get much better, nor is one core's much better than the others'. If a
// few readings were believed to say so, every level would fit.
void DomainModel::bound_c_per_watt() {
  constexpr double kOfOthers = 0.6;
  filter_.raise_input(kMetered, std::max(least_c_per_watt_, kOfOthers * table_c_per_watt_));
  constexpr double kLearntSpread = 0.15;
  if (const Estimate now = c_per_watt(); now.sigma < kLearntSpread * now.mean) {
    least_c_per_watt_ = std::max(least_c_per_watt_, now.mean - now.sigma);
  }
}

bool DomainModel::doubts_meter() const {
  constexpr double kMostSurprises = 2.5;
  return meter_doubt_ > kMostSurprises;
}

double DomainModel::gain() const {
  return metering_ ? c_per_watt().mean / table_c_per_watt_
                   : std::max(least_gain_, filter_.heat(kKnown).mean);
}

double DomainModel::heat_c(SourceId source) const {
  const auto input = inputs_.find(source);
  return input ? filter_.heat(*input).mean / gain() : 0;
}

double DomainModel::untracked_part() const {
  const Estimate part = filter_.heat(kUntracked).times(1 / gain());
  return metering_ ? 1 : std::min(1.0, part.mean + part.sigma);
}

double DomainModel::scale_doubt() const {
  // An unknown slow pole can pass for a drift of the ambient.
  const double least = spec_.poles_given ? 0.05 : 0.2;
  return std::hypot(filter_.unproven_part(worked_s_), least,
                    metering_ ? c_per_watt().sigma / c_per_watt().mean : 0);
}

std::optional<size_t> DomainModel::track(HeatTable& heats, SourceId source) {
  const Estimate heat = heats.estimate(source);
  const auto input = inputs_.claim(heats, source, heat.sigma, now_s_);
  if (!input) {
    return std::nullopt;
  }
  cores_.forget(*input);
  const double jump_c = heats.unknown_c() * gain();
  if (heats[source].measured) {
    constexpr double kAging = 0.1;
    filter_.derive_input(*input, kKnown, {heat.mean, std::hypot(heat.sigma, kAging * heat.mean)},
                         jump_c);
  } else {
    filter_.set_input(*input, {heat.mean * gain(), heat.sigma * gain()}, jump_c);
  }
  check_.adopt_input(*input, filter_);
  return input;
}

bool DomainModel::single_out(HeatTable& heats, SourceId task, SourceId program) {
  const auto split = inputs_.single_out(heats, task, program, now_s_);
  if (!split) {
    return false;
  }
  const auto like = inputs_.find(program);
  filter_.derive_input(split->input, like.value_or(kKnown),
                       like ? Estimate{1, 0} : heats.estimate(program), heats.unknown_c() * gain());
  filter_.widen_input(split->input, split->spread_c * gain());
  cores_.forget(split->input);
  check_.adopt_input(split->input, filter_);
  heats[task].home = index_;
  return true;
}

void DomainModel::bill(HeatTable& heats, SourceId source, double ran_s, Where where) {
  const double heat_c = heats.estimate(source).mean;
  heats[source].home = index_;
  auto input = inputs_.find(source);
  input = input ? input : track(heats, source);
  if (input) {
    inputs_.note_billed(*input);
  }
  bill_input(input.value_or(kUntracked), input ? ran_s : ran_s * heat_c, input ? heat_c : 1, where);
  cores_.bill_time(where.core, ran_s, 0);
  billed_s_ += ran_s;
}

void DomainModel::bill_known(double heat_c, double ran_s, Where where) {
  bill_input(kKnown, ran_s * heat_c, 1, where);
  cores_.bill_time(where.core, ran_s, 0);
  billed_s_ += ran_s;
}

void DomainModel::bill_watts(Estimate watts, double ran_s, Where where) {
  billed_sigma_j_ += ran_s * watts.sigma * curve_.power(where.speed);
  bill_input(kMetered, ran_s * watts.mean, table_c_per_watt_, where);
  cores_.bill_time(where.core, ran_s, 0);
  billed_s_ += ran_s;
}

// `heat_c` is the input's own, at gain 1.
void DomainModel::bill_input(size_t input, double use_s, double heat_c, Where where) {
  const double at_level_s = use_s * curve_.power(where.speed);
  const double by_curve_cs =
      metering_ ? 0 : use_s * heat_c * gain() * (where.speed.mean - where.speed.mean_cube);
  billed_[input] += at_level_s;
  billed_[kCurve] += by_curve_cs;
  cores_.bill(where.core, input, at_level_s);
  cores_.bill(where.core, kCurve, by_curve_cs);
  billed_heat_cs_ += at_level_s * heat_c;
}

void DomainModel::bill_cpu(double tasks_s, double real_time_s, Where where) {
  const double at_level_s = real_time_s * curve_.power(where.speed);
  tasks_s_ += tasks_s;
  real_time_s_ += real_time_s;
  billed_[kRealTime] += at_level_s;
  cores_.bill(where.core, metering_ ? kMetered : kRealTime,
              at_level_s * (metering_ ? metering_->real_time_watts : 1));
  cores_.bill_time(where.core, real_time_s, tasks_s + real_time_s);
}

void DomainModel::advance(double now_s, double neighbours_cs) {
  const double span_s = now_s - now_s_;
  if (span_s <= 0) {
    return;
  }
  const double scale = billing_scale(tasks_s_, billed_s_);
  ChipFilter::Uses uses{};
  for (size_t i = 0; i < uses.size(); ++i) {
    uses[i] = billed_[i] * scale / span_s;
  }
  uses[kRealTime] = (billed_[kRealTime] + tasks_s_ - billed_s_ * scale) / span_s;
  // While watts turn into heats by a factor that is still being learnt, this one must not move too.
  uses[kNeighbours] =
      neighbours_cs / span_s * (metering_ ? first_c_per_watt_ / table_c_per_watt_ : 1);
  background_c_ = uses[kNeighbours] * filter_.heat(kNeighbours).mean;
  if (metering_) {
    const double watts = (std::exchange(uses[kRealTime], 0) * metering_->real_time_watts) +
                         (metering_->foreign_watts / (1 + spec_.neighbours));
    uses[kMetered] += watts;
    background_c_ += watts * c_per_watt().mean;
  }
  background_c_ += uses[kRealTime] * filter_.heat(kRealTime).mean;
  for (double& use : uses) {
    use *= shared_part(spec_);
  }

  const double before_c = filter_.temp_c();
  if (tracking_ || !has_been_read_) {
    filter_.advance(span_s, uses);
  } else {
    unseen_s_ += span_s;
  }
  // With a meter all cores' heats are in doubt by one factor, which leaves the hottest in no doubt.
  cores_.advance(span_s, filter_, !metering_ && sensor_.has_shown_period() && sensor_.is_slow());
  check_.advance(span_s, uses, filter_);
  follow_margin(span_s);
  constexpr double kFallPerS = 0.1;
  least_c_per_watt_ /= 1 + (kFallPerS * span_s);
  const double busy_cpus = std::max((tasks_s_ + real_time_s_) / span_s, throttling_ ? 1.0 : 0);
  sensor_.advance(
      span_s, filter_.temp_c() - before_c,
      std::max(std::min(busy_cpus, 1.0), shared_part(spec_) * busy_cpus) * cautious_heat_c(spec_));
  worked_s_ += busy_cpus > 0.1 ? span_s : 0;
  // Work that is held back must go on teaching, however little of it may run.
  constexpr double kOfRest = 0.5;
  follow_load(span_s, (tasks_s_ + real_time_s_ + (kOfRest * std::min(rested_s_, span_s))) / span_s);

  now_s_ = now_s;
  billed_ = {};
  billed_s_ = billed_sigma_j_ = billed_heat_cs_ = tasks_s_ = real_time_s_ = rested_s_ = 0;
  inputs_.end_span(span_s);
}

void DomainModel::follow_load(double span_s, double busy_cpus) {
  const auto lag = [span_s](double& value, double target, double tau_s) {
    value += (target - value) * span_s / (span_s + tau_s);
  };
  constexpr double kBusyLagS = 0.3;
  constexpr double kCoolingTeachesS = 10;
  lag(busy_cpus_, busy_cpus, kBusyLagS);
  lag(lately_busy_, 0, kCoolingTeachesS);
  lately_busy_ = std::max(lately_busy_, std::min(busy_cpus_, 1.0));

  constexpr double kUsualForS = 1;
  lag(usual_hottest_c_, filter_.hottest_heat_c(), kUsualForS);
  const double billed_j = billed_[kMetered];
  lag(watts_doubt_, billed_j > 0 ? std::min(1.0, billed_sigma_j_ / billed_j) : 0,
      filter_.core_tau_s());
}

bool DomainModel::observe(HeatTable& heats, std::optional<double> value_c, bool throttling) {
  constexpr double kNoIdeaC = 1000;
  const SensorState before = sensor_.state();
  const Estimate predicted_c{filter_.temp_c(), tracking_ ? filter_.sigma_c() : kNoIdeaC};
  const auto sample = sensor_.judge(value_c, predicted_c, throttling);
  if (!tracking_) {
    const auto temp_c = sensor_.temp_c();
    if (temp_c && has_been_read_) {
      filter_.catch_up(*temp_c, unseen_s_, shared_cores());
    } else if (temp_c) {
      filter_.start_from(*temp_c, spec_.ambient_c, shared_cores());
      hot_start_ = spec_.gain ? 0 : hotness_of(*temp_c);
    }
    unseen_s_ = 0;
    // With no reading to start from, the old state is the best there is.
    tracking_ = temp_c || has_been_read_;
    has_been_read_ = tracking_;
    follow_margin(0);
    return true;
  }
  if (!sample) {
    filter_.note_poll();
    return sensor_.state() != before;
  }
  const Estimate now_c = sample->now_c;
  margin_.note_reading(predicted_c, now_c);
  const double variance_c2 = square(now_c.sigma) + square(cores_.peak_sigma_c()) +
                             square(kWattsDoubtOnCore * watts_doubt_ * cores_.peak_c());
  // On a chip that is nearly idle, an error is the room's or an earlier load's doing. If it were
  // laid to the little that has run, it would move every heat.
  constexpr double kTeachingCpus = 0.4;
  const bool surprise = lately_busy_ > kTeachingCpus
                            ? filter_.correct(now_c.mean, variance_c2, sample->window_s)
                            : filter_.correct_state(now_c.mean, variance_c2, sample->window_s);
  if (metering_) {
    bound_c_per_watt();
  }
  // A cooler reading mostly means that the degrees per watt have yet to come down, and any in the
  // first moments of work that the chip is not as it was guessed or stored.
  constexpr double kSettlingS = 0.5;
  const bool blames_meter = surprise && now_c.mean > predicted_c.mean && worked_s_ > kSettlingS;
  constexpr double kDoubtLeak = 0.97;
  meter_doubt_ = metering_ ? (kDoubtLeak * meter_doubt_) + (blames_meter ? 1 : 0) : 0;
  curve_.linear = std::clamp(curve_.linear + filter_.take_offset(), 0.0, 1.0);
  cores_.follow(filter_);
  follow_margin(0);
  if (checks_predictions_) {
    check_.correct(now_c, filter_);
  }
  publish(heats);
  return surprise;
}

void DomainModel::lose_track() {
  tracking_ = false;
  check_.interrupt();
}

void DomainModel::check_predictions(bool wanted) {
  if (std::exchange(checks_predictions_, wanted) != wanted) {
    check_ = {};
  }
}

std::optional<PredictionCheck::Errors> DomainModel::prediction_errors() const {
  return check_.errors();
}

void DomainModel::publish(HeatTable& heats) const {
  inputs_.for_each([&](size_t input, SourceId source) {
    if (heats[source].home == index_) {
      heats.record(source, filter_.heat(input).times(1 / gain()));
    }
  });
}

void DomainModel::set_poles(HeatTable& heats, const Poles& poles, bool given) {
  const double temp_c = filter_.temp_c();
  const double ambient_c = filter_.ambient_c();
  const Estimate old_gain{gain(), gain() / 2};
  const std::optional<Metering> metering = std::exchange(metering_, std::nullopt);
  inputs_.drop_all(heats);
  check_ = {};
  spec_.poles = poles;
  spec_.poles_given = given;
  filter_ = ChipFilter(poles, given);
  set_fixed_inputs(old_gain);
  split_off_core(std::nullopt);
  set_metering(heats, metering);
  filter_.start_from(temp_c, ambient_c, shared_cores());
}

void DomainModel::follow_margin(double span_s) {
  margin_.follow(span_s, {filter_.temp_c(), filter_.sigma_c()}, sensor_.period_s());
}

// A first start's guesses are on the hot side already, so a large doubt about them is mostly that
// the chip is cooler. Counted in full on a hot chip, it lets too little run for the guesses to be
// corrected. A cold one has room for all of it.
double DomainModel::hot_side_sigma_c() const {
  constexpr double kLargeSigmaC = 1.5;
  constexpr double kOnCoolSide = 0.75;  // with more, a chip that is as hot as feared passes the cap
  constexpr double kUnreadS = 1;        // of work, which a slow sensor may not have shown yet
  constexpr double kGuessingS = 10;
  const double cool_side =
      worked_s_ >= kUnreadS ? kOnCoolSide * hot_start_ / (1 + square(worked_s_ / kGuessingS)) : 0;
  return margin_.sigma_c() - (cool_side * std::max(0.0, margin_.sigma_c() - kLargeSigmaC));
}

// The rise that a core had before the start fades in milliseconds. A fast sensor shows that, and
// for a moment the filter takes it for a cold room or for cool tasks.
double DomainModel::unseen_core_c() const {
  constexpr double kAtFirstC = 9;
  constexpr double kFadesS = 0.3;
  return sensor_.is_slow() ? 0 : kAtFirstC * hot_start_ * std::exp(-worked_s_ / kFadesS);
}

// A lag goes on growing until the model has caught up. With more of it, noise costs work, and a
// slow sensor has too few readings to tell the two apart.
double DomainModel::lag_c() const {
  constexpr double kOfLag = 1.55;
  constexpr double kOfSlowLag = 0.9;
  return (sensor_.is_slow() ? kOfSlowLag : kOfLag) * margin_.lag_c();
}

double DomainModel::margin_c(const Caution& caution) const {
  const bool blind = sensor_.state() != SensorState::kOk;
  return (caution.sigmas * hot_side_sigma_c()) +
         std::max({margin_.miss_c(), margin_.unforeseen_c(), lag_c()}) +
         (kWattsDoubtOnCore * watts_doubt_ * filter_.core_share() * usual_hottest_c_) +
         unseen_core_c() + caution.fixed_c + (blind ? caution.blind_c : 0);
}

DomainModel::Forecast DomainModel::forecast(double limit_c, double span_s) const {
  const auto [idle_c, per_shared_heat] = filter_.response(span_s);
  const double per_heat = per_shared_heat * shared_part(spec_);
  const double decay = std::exp(-span_s / filter_.core_tau_s());
  return {.room_c = limit_c - idle_c - (per_heat * background_c_),
          .per_heat = per_heat * gain(),
          .per_core_heat = filter_.core_share() * (1 - decay) * gain(),
          .core_decay = decay};
}

DomainModel::Budget DomainModel::budget(double limit_c, double slot_s) const {
  const Forecast end = forecast(limit_c, slot_s);
  const double over_c = filter_.temp_c() - limit_c;
  const double room_c = end.room_c - (end.core_decay * cores_.peak_c());
  return {.headroom_c = room_c / end.per_heat,
          .holding_c = (room_c + over_c) / end.per_heat,
          .forecast = end};
}

double DomainModel::safe_for_s(double limit_c, double heat_c, size_t cpus) const {
  const double headroom_c = limit_c - filter_.temp_c();
  if (headroom_c <= 0) {
    return 0;
  }
  const double own_c = heat_c * gain();
  const double slope =
      filter_.steepest_c_per_s(shared_part(spec_) *
                               ((own_c * static_cast<double>(cpus)) + background_c_)) +
      (std::max(0.0, (filter_.core_share() * own_c * threads_per_core()) - cores_.peak_c()) /
       filter_.core_tau_s());
  return slope > 0 ? headroom_c / slope : std::numeric_limits<double>::infinity();
}

}  // namespace coolsched
