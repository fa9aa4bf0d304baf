#include "daemon/heat/domain_model.h"

#include <algorithm>
#include <cmath>
#include <limits>
#include <utility>

namespace coolsched {
namespace {

// Tracking a source is worth the error that its doubtful heat puts into the prediction.
double worth_of(const HeatTable& heats, SourceId source, double now_s) {
  return heats[source].recent_run_s(now_s) * heats.estimate(source).sigma;
}

}  // namespace

double cautious_heat_c(size_t cpu_count) {
  constexpr double kLoneCpuC = 100;
  return kLoneCpuC / std::sqrt(static_cast<double>(cpu_count));
}

DomainModel::DomainModel(const DomainSpec& spec, std::uint32_t index, Estimate gain, double now_s)
    : spec_(spec),
      index_(index),
      filter_(spec.poles, spec.poles_given),
      curve_(spec.curve.value_or(PowerCurve{})),
      now_s_(now_s),
      least_gain_(gain.mean / 20) {
  set_fixed_inputs({spec.gain.value_or(gain.mean), gain.sigma});
  // Until the sensor speaks, assume a warm room.
  constexpr double kWarmAmbientC = 45;
  filter_.start_from(spec.ambient_c.value_or(kWarmAmbientC), spec.ambient_c);
}

void DomainModel::set_fixed_inputs(Estimate gain) {
  const double hot_c = cautious_heat_c(spec_.cpus.count());
  constexpr double kLeak = 0.02;
  filter_.set_input(kKnown, gain, gain.mean);
  filter_.derive_input(kUntracked, kKnown, {1, 0.5}, gain.mean);
  filter_.set_input(kRealTime, {hot_c, hot_c / 2}, hot_c);
  filter_.set_input(kNeighbours, {0, kLeak}, kLeak);
  constexpr double kCurveSigma = 0.25;
  filter_.set_input(kCurve, {0, spec_.curve ? kCurveSigma / 2 : kCurveSigma}, 0);
}

void DomainModel::expect_real_time(double heat_c) {
  const double its_c = heat_c * gain();
  if (const Estimate before = filter_.heat(kRealTime); its_c > before.mean) {
    filter_.set_input(kRealTime, {its_c, std::hypot(before.sigma, (its_c - before.mean) / 2)},
                      cautious_heat_c(spec_.cpus.count()));
  }
}

void DomainModel::tell_cores_apart() {
  if (cores_.empty() && !spec_.is_bound && spec_.cpus.count() > 1) {
    cores_.resize(spec_.cpus.count());
    filter_.split_off_core(spec_.core_share);
  }
}

double DomainModel::gain() const {
  return std::max(least_gain_, filter_.heat(kKnown).mean);
}

std::optional<size_t> DomainModel::input_of(SourceId source) const {
  const auto* found = std::find(tracked_.begin() + kFirstTracked, tracked_.end(), source);
  return found == tracked_.end() ? std::nullopt : std::optional<size_t>(found - tracked_.begin());
}

std::optional<size_t> DomainModel::claim_input(HeatTable& heats, SourceId source, double worth) {
  constexpr double kWorthTheSwap = 3;
  if (spec_.is_bound || worth < kWorthTheSwap * least_worth_) {
    return std::nullopt;
  }
  std::optional<size_t> input;
  least_worth_ = std::numeric_limits<double>::infinity();
  for (size_t i = kFirstTracked; i < tracked_.size(); ++i) {
    const std::optional<SourceId> other = tracked_[i];
    const double others = other ? worth_of(heats, *other, now_s_) : 0;
    if (billed_[i] == 0 && (others < least_worth_ || !other)) {
      least_worth_ = others;
      input = i;
    }
  }
  if (!input || worth < kWorthTheSwap * least_worth_) {
    return std::nullopt;
  }
  if (const std::optional<SourceId> evicted = tracked_[*input]) {
    --heats[*evicted].filters;
  }
  tracked_[*input] = source;
  cores_.forget(*input);
  ++heats[source].filters;
  return input;
}

std::optional<size_t> DomainModel::track(HeatTable& heats, SourceId source) {
  const auto input = claim_input(heats, source, worth_of(heats, source, now_s_));
  if (!input) {
    return std::nullopt;
  }
  const Estimate heat = heats.estimate(source);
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
  const Estimate heat = heats.estimate(program);
  constexpr double kSpreadInProgram = 0.2;
  const double spread_c = kSpreadInProgram * std::max(heat.mean, heats.unknown_c() / 2);
  const auto input = claim_input(heats, task, heats[task].recent_run_s(now_s_) * spread_c);
  if (!input) {
    return false;
  }
  const auto like = input_of(program);
  const double jump_c = heats.unknown_c() * gain();
  filter_.derive_input(*input, like.value_or(kKnown), like ? Estimate{1, 0} : heat, jump_c);
  // The only task of a program that has run is all that the program's estimate is about.
  const bool alone = heats[task].runtime_s > 0.9 * heats[program].runtime_s;
  filter_.widen_input(*input, alone ? 0 : spread_c * gain());
  check_.adopt_input(*input, filter_);
  heats[task].home = index_;
  heats[task].heat = heats[program].heat;
  heats[task].measured = heats[program].measured;
  return true;
}

void DomainModel::drop(HeatTable& heats, SourceId source) {
  if (const auto input = input_of(source)) {
    tracked_[*input].reset();
    --heats[source].filters;
    least_worth_ = 0;
  }
}

void DomainModel::bill(HeatTable& heats, SourceId source, double ran_s, Where where) {
  const double heat_c = heats.estimate(source).mean;
  heats[source].home = index_;
  auto input = input_of(source);
  input = input ? input : track(heats, source);
  bill_input(input.value_or(kUntracked), input ? ran_s : ran_s * heat_c, input ? heat_c : 1, where);
  cores_.bill_time(where.core, ran_s, 0);
  billed_s_ += ran_s;
}

void DomainModel::bill_known(double heat_c, double ran_s, Where where) {
  bill_input(kKnown, ran_s * heat_c, 1, where);
  cores_.bill_time(where.core, ran_s, 0);
  billed_s_ += ran_s;
}

// `heat_c` is the input's own, at gain 1.
void DomainModel::bill_input(size_t input, double use_s, double heat_c, Where where) {
  const double at_level_s = use_s * curve_.power(where.speed);
  const double by_curve_cs = use_s * heat_c * gain() * (where.speed.mean - where.speed.mean_cube);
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
  cores_.bill(where.core, kRealTime, at_level_s);
  cores_.bill_time(where.core, real_time_s, tasks_s + real_time_s);
}

void DomainModel::advance(double now_s, double neighbours_cs) {
  const double span_s = now_s - now_s_;
  if (span_s <= 0) {
    return;
  }
  // A task that moved is billed where it ended, but the CPUs' own totals are exact.
  constexpr double kMostScale = 4;
  const double scale = billed_s_ > 0 ? std::min(tasks_s_ / billed_s_, kMostScale) : 0;
  ChipFilter::Uses uses{};
  for (size_t i = 0; i < uses.size(); ++i) {
    uses[i] = billed_[i] * scale / span_s;
  }
  last_heat_c_ = billed_heat_cs_ * scale / span_s;
  uses[kRealTime] = (billed_[kRealTime] + tasks_s_ - billed_s_ * scale) / span_s;
  uses[kNeighbours] = neighbours_cs / span_s;

  const double before_c = filter_.temp_c();
  if (tracking_ || !has_been_read_) {
    filter_.advance(span_s, uses);
  }
  cores_.advance(span_s, filter_);
  check_.advance(span_s, uses, filter_);
  const double busy_cpus = std::max((tasks_s_ + real_time_s_) / span_s, throttling_ ? 1.0 : 0);
  sensor_.advance(span_s, filter_.temp_c() - before_c,
                  busy_cpus * cautious_heat_c(spec_.cpus.count()));
  background_c_ = uses[kRealTime] * filter_.heat(kRealTime).mean +
                  uses[kNeighbours] * filter_.heat(kNeighbours).mean;

  now_s_ = now_s;
  billed_ = {};
  billed_s_ = billed_heat_cs_ = tasks_s_ = real_time_s_ = 0;
  least_worth_ = std::isfinite(least_worth_) ? least_worth_ * std::max(0.0, 1 - 10 * span_s) : 0;
}

bool DomainModel::observe(HeatTable& heats, std::optional<double> value_c, bool throttling) {
  constexpr double kNoIdeaC = 1000;
  const SensorState before = sensor_.state();
  const auto sample = sensor_.judge(
      value_c, {filter_.temp_c(), tracking_ ? filter_.sigma_c() : kNoIdeaC}, throttling);
  if (!tracking_) {
    const auto temp_c = sensor_.temp_c();
    if (temp_c) {
      filter_.start_from(*temp_c, has_been_read_ ? filter_.ambient_c() : spec_.ambient_c);
    }
    // With no reading to start from, the old state is the best there is.
    tracking_ = temp_c || has_been_read_;
    has_been_read_ = tracking_;
    return true;
  }
  if (!sample) {
    return sensor_.state() != before;
  }
  const bool surprise = filter_.correct(sample->mean, sample->sigma * sample->sigma);
  curve_.linear = std::clamp(curve_.linear + filter_.take_offset(), 0.0, 1.0);
  cores_.follow(filter_);
  if (checks_predictions_) {
    check_.correct(sample->mean, filter_);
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
  for (size_t i = kFirstTracked; i < tracked_.size(); ++i) {
    const std::optional<SourceId> source = tracked_[i];
    if (source && heats[*source].home == index_) {
      const Estimate heat = filter_.heat(i);
      heats.record(*source, {heat.mean / gain(), heat.sigma / gain()});
    }
  }
}

void DomainModel::set_poles(HeatTable& heats, const Poles& poles, bool given) {
  const double temp_c = filter_.temp_c();
  const double ambient_c = filter_.ambient_c();
  const Estimate old_gain{gain(), gain() / 2};
  for (const std::optional<SourceId> source : tracked_) {
    if (source) {
      drop(heats, *source);
    }
  }
  check_ = {};
  spec_.poles = poles;
  spec_.poles_given = given;
  filter_ = ChipFilter(poles, given);
  set_fixed_inputs(old_gain);
  if (!cores_.empty()) {
    filter_.split_off_core(std::nullopt);
  }
  filter_.start_from(temp_c, ambient_c);
}

double DomainModel::margin_c(const Caution& caution) const {
  const bool blind = sensor_.state() != SensorState::kOk;
  return caution.sigmas * filter_.sigma_c() + caution.fixed_c + (blind ? caution.blind_c : 0);
}

DomainModel::Forecast DomainModel::forecast(double limit_c, double span_s) const {
  const auto [idle_c, per_heat] = filter_.response(span_s);
  const double decay = cores_.empty() ? 0 : std::exp(-span_s / filter_.core_tau_s());
  return {.room_c = limit_c - idle_c - (per_heat * background_c_),
          .per_heat = per_heat * gain(),
          .per_core_heat = filter_.core_share() * (1 - decay) * gain(),
          .core_decay = decay};
}

DomainModel::Budget DomainModel::budget(double limit_c, double slot_s, int cpus) const {
  const Forecast end = forecast(limit_c, slot_s);
  const double over_c = filter_.temp_c() - limit_c;
  const double room_c = end.room_c - (end.core_decay * cores_.peak_c());
  return {.headroom_c = room_c / end.per_heat,
          .holding_c = (room_c + over_c) / end.per_heat,
          .over_c = over_c,
          .part_c = (room_c + over_c) / ((std::max(cpus, 1) * end.per_heat) + end.per_core_heat),
          .forecast = end};
}

double DomainModel::safe_for_s(double limit_c, double heat_c, size_t cpus) const {
  const double headroom_c = limit_c - filter_.temp_c();
  if (headroom_c <= 0) {
    return 0;
  }
  const double own_c = heat_c * gain();
  const double slope =
      filter_.steepest_c_per_s((own_c * static_cast<double>(cpus)) + background_c_) +
      (std::max(0.0, (filter_.core_share() * own_c) - cores_.peak_c()) / filter_.core_tau_s());
  return slope > 0 ? headroom_c / slope : std::numeric_limits<double>::infinity();
}

}  // namespace coolsched
