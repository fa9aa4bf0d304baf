#include "daemon/heat/chip_filter.h"

#include <algorithm>
#include <cmath>
#include <numeric>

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
  Vector rise_or_ambient{};
  rise_or_ambient[kAmbient] = -1;
  for (size_t j = 0; j < lags_; ++j) {
    forget(kRise + j);
    rise_or_ambient[kRise + j] = mean_[kShare + j];
    rise_c_[j] = mean_[kRise + j] = rise_c * mean_[kShare + j];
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
  for (size_t i = 0; i < kStates; ++i) {
    covariance_[to][i] = covariance_[i][to] = factor.mean * covariance_[from][i];
  }
  covariance_[to][to] = variance;
  mean_[to] = factor.mean * mean_[from];
  jump_[input] = jump;
  signature_[input] = {};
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
  double heat_c = 0;
  for (size_t k = 0; k < kInputs; ++k) {
    heat_c += mean_[kHeat + k] * uses[k];
    for (size_t j = 0; j < kLags; ++j) {
      const double gained = (1 - decay[j]) * uses[k];
      lagged_use_[k][j] = decay[j] * lagged_use_[k][j] + gained;
      signature_[k][j] = decay[j] * signature_[k][j] + gained;
    }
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

double ChipFilter::drive(size_t lag) const {
  double heat_c = 0;
  for (size_t k = 0; k < kInputs; ++k) {
    heat_c += mean_[kHeat + k] * lagged_use_[k][lag];
  }
  return heat_c;
}

ChipFilter::Vector ChipFilter::gradient_of_rise(size_t lag) const {
  Vector gradient{};
  gradient[kRise + lag] = decay_[lag];
  gradient[kShare + lag] = drive(lag);
  for (size_t k = 0; k < kInputs; ++k) {
    gradient[kHeat + k] = mean_[kShare + lag] * lagged_use_[k][lag];
  }
  return gradient;
}

ChipFilter::Vector ChipFilter::times_covariance(const Vector& vector) const {
  Vector product{};
  for (size_t i = 0; i < kStates; ++i) {
    if (vector[i] != 0) {
      for (size_t j = 0; j < kStates; ++j) {
        product[j] += vector[i] * covariance_[i][j];
      }
    }
  }
  return product;
}

// Only after bring_forward().
ChipFilter::Vector ChipFilter::covariance_with_temp() const {
  Vector parts{};
  std::fill_n(parts.begin() + kRise, lags_, 1);
  parts[kAmbient] = 1;
  return times_covariance(parts);
}

void ChipFilter::add_uncertainty(const Vector& direction, double variance) {
  for (size_t i = 0; i < kStates; ++i) {
    if (direction[i] != 0) {
      for (size_t j = 0; j < kStates; ++j) {
        covariance_[i][j] += variance * (direction[i] * direction[j]);
      }
    }
  }
}

// The shares vary independently, but for their sum.
void ChipFilter::add_share_uncertainty(double variance) {
  for (size_t i = 0; learns_shares_ && i < lags_; ++i) {
    for (size_t j = 0; j < lags_; ++j) {
      covariance_[kShare + i][kShare + j] +=
          variance * ((i == j ? 1 : 0) - 1 / static_cast<double>(lags_));
    }
  }
}

void ChipFilter::forget(size_t state) {
  for (size_t i = 0; i < kStates; ++i) {
    covariance_[state][i] = covariance_[i][state] = 0;
  }
}

// P = F P F', where F differs from the identity in the rows of the rises alone. No rise depends on
// another, so the rows can be taken one at a time.
void ChipFilter::bring_forward() {
  if (elapsed_s_ == 0) {
    return;
  }
  for (size_t j = 0; j < lags_; ++j) {
    const Vector gradient = gradient_of_rise(j);
    Vector row = times_covariance(gradient);
    row[kRise + j] = std::inner_product(row.begin(), row.end(), gradient.begin(), 0.0);
    // The product of two uncertain factors varies by more than its linear part says.
    for (size_t k = 0; k < kInputs; ++k) {
      row[kRise + j] += covariance_[kShare + j][kShare + j] * covariance_[kHeat + k][kHeat + k] *
                        square(lagged_use_[k][j]);
    }
    for (size_t i = 0; i < kStates; ++i) {
      covariance_[kRise + j][i] = covariance_[i][kRise + j] = row[i];
    }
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
    double effect_c = 0;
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
  const Vector with_temp = covariance_with_temp();
  const double total_c2 =
      std::accumulate(with_temp.begin() + kRise, with_temp.begin() + kShare, 0.0) +
      with_temp[kAmbient] + variance_c2;
  for (size_t i = 0; i < kStates; ++i) {
    mean_[i] += with_temp[i] * error_c / total_c2;
  }
  add_uncertainty(with_temp, -1 / total_c2);
}

// No share or heat is negative. Each that is moves to 0 along its covariance, so that the others
// make up for it and the past readings still fit.
void ChipFilter::keep_physical() {
  constexpr int kRounds = 8;
  constexpr double kTiny = 1e-9;
  const auto bounded = [](size_t i) { return i >= kShare && i != kAmbient; };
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
    for (size_t i = 0; i < kStates; ++i) {
      mean_[i] += step * covariance_[worst][i];
    }
  }
  for (size_t i = kShare; i < kStates; ++i) {
    mean_[i] = bounded(i) ? std::max(mean_[i], 0.0) : mean_[i];
  }
  const double total = std::accumulate(mean_.begin() + kShare, mean_.begin() + kAmbient, 0.0);
  for (size_t j = 0; j < lags_; ++j) {
    mean_[kShare + j] /= total;
  }
}

double ChipFilter::temp_c() const {
  return std::accumulate(rise_c_.begin(), rise_c_.end(), mean_[kAmbient]);
}

double ChipFilter::sigma_c() const {
  Vector gradient{};
  gradient[kAmbient] = 1;
  for (size_t j = 0; j < lags_; ++j) {
    gradient[kRise + j] = decay_[j];
    gradient[kShare + j] = learns_shares_ ? drive(j) : 0;
    for (size_t k = 0; k < kInputs; ++k) {
      gradient[kHeat + k] += mean_[kShare + j] * lagged_use_[k][j];
    }
  }
  const Vector product = times_covariance(gradient);
  return std::sqrt(
      std::max(0.0, std::inner_product(product.begin(), product.end(), gradient.begin(), 0.0)));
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
  return learns_shares_ ? condense(poles) : poles;
}

}  // namespace coolsched
