#include "daemon/heat/chip_filter.h"

#include <Eigen/Core>
#include <algorithm>
#include <cmath>
#include <utility>

#include "daemon/heat/ladder.h"

namespace coolsched {
namespace {

// How far things wander in a second, as standard deviations. `coolsim machine --survey` tuned them.
constexpr double kAmbientDriftC = 0.05;
constexpr double kRiseDriftC = 0.1;
constexpr double kHeatDrift = 0.005;     // of each heat
constexpr double kCoolingDrift = 0.004;  // of all heats together, as when a fan slows
constexpr double kShareDrift = 0.003;

constexpr double kShareSigma = 0.2;
constexpr double kRememberedShareSigma = 0.08;

// An error of this many sigmas, or a leaky sum of them, means that something has changed.
constexpr double kSurpriseSigmas = 4;
constexpr double kErrorLeak = 0.8;
constexpr double kSurprisingSum = 6;
constexpr double kAmbientJumpC = 1;
constexpr double kShareJump = 0.1;

constexpr double square(double value) {
  return value * value;
}

// Eigen's views of plain arrays. The header then does without Eigen, which is slow to compile.
template <size_t N>
auto as_vector(std::array<double, N>& values) {
  return Eigen::Map<Eigen::Matrix<double, N, 1>>(values.data());
}
template <size_t N>
auto as_vector(const std::array<double, N>& values) {
  return Eigen::Map<const Eigen::Matrix<double, N, 1>>(values.data());
}
template <size_t Rows, size_t Columns>
auto as_matrix(std::array<std::array<double, Rows>, Columns>& columns) {
  return Eigen::Map<Eigen::Matrix<double, Rows, Columns>>(columns[0].data());
}
template <size_t Rows, size_t Columns>
auto as_matrix(const std::array<std::array<double, Rows>, Columns>& columns) {
  return Eigen::Map<const Eigen::Matrix<double, Rows, Columns>>(columns[0].data());
}

}  // namespace

ChipFilter::ChipFilter(const Poles& poles, bool given) : learns_shares_(!given) {
  const Poles used = given ? poles : spread_on_ladder(poles);
  lags_ = used.size();
  for (size_t j = 0; j < lags_; ++j) {
    tau_s_[j] = used[j].tau_s;
    mean_[kShare + j] = used[j].share;
  }
  decay_.fill(1);
  add_share_uncertainty(square(poles.empty() ? kShareSigma : kRememberedShareSigma));
}

void ChipFilter::start_from(double temp_c, std::optional<double> ambient_c) {
  // Few machines idle far above this, so the more a first reading does, the more is a rise.
  constexpr double kUsualAmbientC = 35;
  constexpr double kRememberedSigmaC = 3;
  const double excess_c = std::max(0.0, temp_c - kUsualAmbientC);
  const double rise_c = ambient_c ? std::max(0.0, temp_c - *ambient_c) : 0.6 * excess_c;
  const double sigma_c = ambient_c ? kRememberedSigmaC : 1 + 0.4 * excess_c;

  bring_forward();
  signature_ = {};
  forget(kAmbient);
  mean_[kAmbient] = temp_c - rise_c;
  core_use_ = {};
  const double shared = 1 - core_share();
  Vector rise_or_ambient{};
  rise_or_ambient[kAmbient] = -1;
  for (size_t j = 0; j < lags_; ++j) {
    forget(kRise + j);
    rise_or_ambient[kRise + j] = mean_[kShare + j] / shared;
    rise_c_[j] = mean_[kRise + j] = rise_c * mean_[kShare + j] / shared;
  }
  add_uncertainty(rise_or_ambient, square(sigma_c));
  for (size_t j = 0; j + 1 < lags_; ++j) {
    Vector this_lag_or_next{};
    this_lag_or_next[kRise + j] = 1;
    this_lag_or_next[kRise + j + 1] = -1;
    add_uncertainty(this_lag_or_next, square(0.4 * std::min(rise_c_[j], rise_c_[j + 1])));
  }
  covariance_[kAmbient][kAmbient] += square(0.4);
}

void ChipFilter::split_off_core(std::optional<double> share) {
  constexpr double kSlowestCoreS = 0.3;
  constexpr double kUsualShare = 0.4;
  bring_forward();
  // A ladder's fastest rung says little, so there all rungs make way. Given poles are as one task
  // sees them, and the fastest may be the core's.
  Vector moved{};
  if (learns_shares_ && !share) {
    std::copy_n(mean_.begin() + kShare, lags_, moved.begin() + kShare);
  } else if (tau_s_[0] < kSlowestCoreS) {
    moved[kShare] = mean_[kShare];
    core_tau_s_ = learns_shares_ ? core_tau_s_ : tau_s_[0];
  }
  const double available = as_vector(moved).sum();
  if (available <= 0) {
    return;
  }
  as_vector(moved) /= -available;
  moved[kCoreShare] = 1;
  as_vector(mean_) += std::min(share.value_or(kUsualShare), available) * as_vector(moved);
  add_uncertainty(moved, square(share ? kRememberedShareSigma : std::min(kShareSigma, available)));
}

double ChipFilter::take_offset() {
  return std::exchange(mean_[kHeat + kOffsetInput], 0);
}

void ChipFilter::set_input(size_t input, Estimate heat, double jump) {
  derive_input(input, input, {0, 0}, jump);
  mean_[kHeat + input] = heat.mean;
  widen_input(input, heat.sigma);
}

void ChipFilter::derive_input(size_t input, size_t like, Estimate factor, double jump) {
  bring_forward();
  const size_t to = kHeat + input;
  const size_t from = kHeat + like;
  const double variance =
      square(factor.mean) * covariance_[from][from] + square(factor.sigma * mean_[from]);
  as_matrix(covariance_).col(to) = factor.mean * as_matrix(covariance_).col(from);
  as_matrix(covariance_).row(to) = as_matrix(covariance_).col(to).transpose().eval();
  covariance_[to][to] = variance;
  mean_[to] = factor.mean * mean_[from];
  jump_[input] = jump;
  signature_[input] = {};
  core_use_[input] = 0;
}

void ChipFilter::widen_input(size_t input, double sigma) {
  covariance_[kHeat + input][kHeat + input] += square(sigma);
}

const ChipFilter::PerLag& ChipFilter::decay_over(double span_s) const {
  if (span_s != cached_span_s_) {
    cached_span_s_ = span_s;
    for (size_t j = 0; j < lags_; ++j) {
      cached_decay_[j] = std::exp(-span_s / tau_s_[j]);
    }
  }
  return cached_decay_;
}

void ChipFilter::advance(double span_s, const Uses& uses) {
  const PerLag& decay = decay_over(span_s);
  const double heat_c = heat_of(uses);
  for (auto* lagged : {&lagged_use_, &signature_}) {
    as_matrix(*lagged) =
        as_vector(decay).asDiagonal() * as_matrix(*lagged) +
        (1 - as_vector(decay).array()).matrix().lazyProduct(as_vector(uses).transpose());
  }
  for (size_t j = 0; j < lags_; ++j) {
    decay_[j] *= decay[j];
    rise_c_[j] = decay[j] * rise_c_[j] + (1 - decay[j]) * mean_[kShare + j] * heat_c;
  }
  elapsed_s_ += span_s;
  // Drift must go on adding up while the sensor is silent.
  constexpr double kLongestDeferralS = 1;
  if (elapsed_s_ > kLongestDeferralS) {
    bring_forward();
  }
}

double ChipFilter::heat_of(const Uses& uses) const {
  return as_vector(mean_).segment<kInputs>(kHeat).dot(as_vector(uses));
}

// Each gradient is by the state as it was last brought forward.
ChipFilter::Vector ChipFilter::gradient_of_rise(size_t lag) const {
  const auto use = as_matrix(lagged_use_).row(static_cast<Eigen::Index>(lag)).transpose();
  Vector gradient{};
  gradient[kRise + lag] = decay_[lag];
  gradient[kShare + lag] = as_vector(mean_).segment<kInputs>(kHeat).dot(use);
  as_vector(gradient).segment<kInputs>(kHeat) = mean_[kShare + lag] * use;
  return gradient;
}

ChipFilter::Vector ChipFilter::gradient_of_temp() const {
  const auto mean = as_vector(mean_);
  const auto use = as_matrix(lagged_use_);
  Vector result{};
  auto gradient = as_vector(result);
  gradient.segment<kLags>(kRise) = as_vector(decay_);
  gradient.segment<kLags>(kShare) = use.lazyProduct(mean.segment<kInputs>(kHeat));
  gradient.segment<kInputs>(kHeat) = use.transpose().lazyProduct(mean.segment<kLags>(kShare)) +
                                     core_share() * as_vector(core_use_);
  result[kCoreShare] = heat_of(core_use_);
  result[kAmbient] = 1;
  return result;
}

void ChipFilter::add_uncertainty(const Vector& direction, double variance) {
  // In this order the matrix stays exactly symmetric.
  as_matrix(covariance_) +=
      (as_vector(direction).lazyProduct(as_vector(direction).transpose()).array() * variance)
          .matrix();
}

// The shares vary independently, but for their sum.
void ChipFilter::add_share_uncertainty(double variance) {
  if (learns_shares_) {
    auto shares = as_matrix(covariance_).block<kLags, kLags>(kShare, kShare);
    shares.array() -= variance / kLags;
    shares.diagonal().array() += variance;
  }
}

void ChipFilter::forget(size_t state) {
  as_matrix(covariance_).row(static_cast<Eigen::Index>(state)).setZero();
  covariance_[state] = {};
}

// P = F P F', where F differs from the identity in the rows of the rises alone. No rise depends on
// another, so the rows can be taken one at a time.
void ChipFilter::bring_forward() {
  if (elapsed_s_ == 0) {
    return;
  }
  auto covariance = as_matrix(covariance_);
  for (size_t j = 0; j < lags_; ++j) {
    const Vector gradient = gradient_of_rise(j);
    Vector row{};
    as_vector(row).noalias() = covariance * as_vector(gradient);
    row[kRise + j] = as_vector(row).dot(as_vector(gradient));
    // The product of two uncertain factors varies by more than its linear part says.
    for (size_t k = 0; k < kInputs; ++k) {
      row[kRise + j] += covariance_[kShare + j][kShare + j] * covariance_[kHeat + k][kHeat + k] *
                        square(lagged_use_[k][j]);
    }
    covariance_[kRise + j] = row;
    covariance.row(static_cast<Eigen::Index>(kRise + j)) = as_vector(row).transpose();
    mean_[kRise + j] = rise_c_[j];
  }
  add_drift(elapsed_s_);
  elapsed_s_ = 0;
  decay_.fill(1);
  lagged_use_ = {};
}

void ChipFilter::add_drift(double span_s) {
  covariance_[kAmbient][kAmbient] += square(kAmbientDriftC) * span_s;
  for (size_t j = 0; j < lags_; ++j) {
    covariance_[kRise + j][kRise + j] +=
        square(kRiseDriftC) * mean_[kShare + j] * std::min(span_s, tau_s_[j]);
  }
  // What nothing measures, such as the heat of a sleeping task, must not grow wild.
  Vector cooling{};
  for (size_t k = 0; k < kInputs; ++k) {
    double& variance = covariance_[kHeat + k][kHeat + k];
    if (variance < square(jump_[k] / 2)) {
      constexpr double kLeastOfJump = 0.2;
      variance += square(kHeatDrift * (mean_[kHeat + k] + kLeastOfJump * jump_[k])) * span_s;
      cooling[kHeat + k] = mean_[kHeat + k];
    }
  }
  add_uncertainty(cooling, square(kCoolingDrift) * span_s);
  if (covariance_[kShare][kShare] + covariance_[kShare + lags_ - 1][kShare + lags_ - 1] <
      square(kShareSigma)) {
    add_share_uncertainty(square(kShareDrift) * span_s);
  }
}

// Adds this much variance to the temperature, and lays it at the door of whatever ran since the
// last reading, as far as that is plausible. The ambient takes the rest.
void ChipFilter::allow_for_jump(double variance_c2) {
  std::array<Vector, kInputs> jumps{};
  double plausible_c2 = square(kAmbientJumpC);
  for (size_t k = 0; k < kInputs; ++k) {
    double effect_c = jump_[k] * core_share() * core_use_[k];
    for (size_t j = 0; j < lags_; ++j) {
      effect_c += jumps[k][kRise + j] = jump_[k] * mean_[kShare + j] * signature_[k][j];
    }
    constexpr double kVisibleC = 1e-3;
    jumps[k][kHeat + k] = effect_c > kVisibleC ? jump_[k] : 0;
    plausible_c2 += square(effect_c);
  }
  const double part = std::min(1.0, variance_c2 / plausible_c2);
  for (const Vector& jump : jumps) {
    add_uncertainty(jump, part);
  }
  add_share_uncertainty(part * square(kShareJump));
  covariance_[kAmbient][kAmbient] += variance_c2 - part * (plausible_c2 - square(kAmbientJumpC));
}

bool ChipFilter::correct(double temp_c, double variance_c2) {
  bring_forward();
  const double error_c = temp_c - this->temp_c();
  const double expected_c2 = square(sigma_c()) + variance_c2;
  const double sigmas = error_c / std::sqrt(expected_c2);
  recent_errors_ = kErrorLeak * recent_errors_ + sigmas;
  const bool surprise =
      std::abs(sigmas) > kSurpriseSigmas || std::abs(recent_errors_) > kSurprisingSum;
  if (surprise) {
    allow_for_jump(std::max(square(error_c), expected_c2));
    recent_errors_ = 0;
  }
  update(error_c, variance_c2);
  keep_physical();
  std::copy_n(mean_.begin() + kRise, kLags, rise_c_.begin());
  signature_ = {};
  return surprise;
}

void ChipFilter::update(double error_c, double variance_c2) {
  const Vector gradient = gradient_of_temp();
  Vector with_temp{};
  as_vector(with_temp).noalias() = as_matrix(covariance_) * as_vector(gradient);
  const double total_c2 = as_vector(with_temp).dot(as_vector(gradient)) + variance_c2;
  as_vector(mean_) += as_vector(with_temp) * (error_c / total_c2);
  add_uncertainty(with_temp, -1 / total_c2);
}

// No share or heat is negative. Each that is moves to 0 along its covariance, so that the others
// make up for it and the past readings still fit.
void ChipFilter::keep_physical() {
  constexpr int kRounds = 8;
  constexpr double kTiny = 1e-9;
  const auto bounded = [](size_t i) {
    return i >= kShare && i != kAmbient && i != kHeat + kOffsetInput;
  };
  for (int round = 0; round < kRounds; ++round) {
    size_t worst = kStates;
    double worst_sigmas = -1e-3;
    for (size_t i = kShare; i < kStates; ++i) {
      if (bounded(i) && mean_[i] < 0 && covariance_[i][i] > kTiny) {
        const double sigmas = mean_[i] / std::sqrt(covariance_[i][i]);
        worst = sigmas < worst_sigmas ? i : worst;
        worst_sigmas = std::min(worst_sigmas, sigmas);
      }
    }
    if (worst == kStates) {
      break;
    }
    const double step = -mean_[worst] / covariance_[worst][worst];
    as_vector(mean_) += step * as_vector(covariance_[worst]);
  }
  for (size_t i = kShare; i < kStates; ++i) {
    mean_[i] = bounded(i) ? std::max(mean_[i], 0.0) : mean_[i];
  }
  auto shares = as_vector(mean_).segment<kLags + 1>(kShare);
  // Some rise is always shared.
  constexpr double kMostCoreShare = 0.9;
  const double core = std::min(kMostCoreShare, mean_[kCoreShare] / shares.sum());
  shares *= (1 - core) / std::max(kTiny, shares.head<kLags>().sum());
  mean_[kCoreShare] = core;
}

double ChipFilter::temp_c() const {
  return mean_[kAmbient] + as_vector(rise_c_).sum() + (core_share() * heat_of(core_use_));
}

double ChipFilter::sigma_c() const {
  const Vector gradient = gradient_of_temp();
  Vector product{};
  as_vector(product).noalias() = as_matrix(covariance_) * as_vector(gradient);
  return std::sqrt(std::max(0.0, as_vector(product).dot(as_vector(gradient))));
}

double ChipFilter::ambient_sigma_c() const {
  return std::sqrt(std::max(0.0, covariance_[kAmbient][kAmbient]));
}

Estimate ChipFilter::heat(size_t input) const {
  const size_t state = kHeat + input;
  return {mean_[state], std::sqrt(std::max(0.0, covariance_[state][state]))};
}

ChipFilter::Response ChipFilter::response(double span_s) const {
  const PerLag& decay = decay_over(span_s);
  Response response{.idle_c = mean_[kAmbient]};
  for (size_t j = 0; j < lags_; ++j) {
    response.idle_c += decay[j] * rise_c_[j];
    response.per_heat += (1 - decay[j]) * mean_[kShare + j];
  }
  return response;
}

double ChipFilter::steepest_c_per_s(double heat_c) const {
  double slope = 0;
  for (size_t j = 0; j < lags_; ++j) {
    slope += std::max(0.0, mean_[kShare + j] * heat_c - rise_c_[j]) / tau_s_[j];
  }
  return slope;
}

Poles ChipFilter::poles() const {
  Poles poles;
  for (size_t j = 0; j < lags_; ++j) {
    poles.push_back({tau_s_[j], mean_[kShare + j]});
  }
  if (!learns_shares_) {
    poles[0].share += core_share();
    return poles;
  }
  poles.insert(poles.begin(), {core_tau_s_, core_share()});
  return condense(poles);
}

}  // namespace coolsched
