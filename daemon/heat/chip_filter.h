// Estimates a chip's temperature, poles and heats from its sensor.
#pragma once

#include <array>
#include <optional>

#include "daemon/heat/poles.h"

namespace coolsched {

struct Estimate {
  double mean = 0;
  double sigma = 0;
};

// An extended Kalman filter for the chip behind one sensor:
//
//   temperature = ambient + sum of rise[j] + core_share * (the hottest core's recent heat)
//   rise[j]    -> share[j] * (sum of heat[k] * use[k]), with the time constant tau[j]
//
// It estimates the rises, the ambient, each input's heat and, unless the poles are given, the
// shares. Time constants are never estimated: without poles it takes a fixed ladder of them, on
// which any real chip is a mixture. The model is then linear in the shares, and has no false
// optima.
//
// The core's share is 0 until it is split off. The caller then says which inputs have lately run on
// the hottest core.
//
// The covariance is brought forward only at a reading, so a step between readings is cheap.
class ChipFilter {
 public:
  static constexpr size_t kLags = 6;
  static constexpr size_t kInputs = 16;  // an even count of states lets loops vectorise
  // This input's "heat" is an offset from a value that the caller keeps, and may be negative.
  static constexpr size_t kOffsetInput = kInputs - 1;
  using Uses = std::array<double, kInputs>;

  // How the temperature will end a span, the core's part aside: idle_c + per_heat * (the heat that
  // runs meanwhile).
  struct Response {
    double idle_c = 0;
    double per_heat = 0;
  };

  // `poles` are taken as true if `given`; else they are a first guess, and may be empty.
  ChipFilter(const Poles& poles, bool given);

  // Forgets the rises and the ambient and takes them from one reading, which may be of a warm chip.
  void start_from(double temp_c, std::optional<double> ambient_c);

  // Takes a part of the fast shares for a core's own rise. `share` is what was learnt before.
  void split_off_core(std::optional<double> share);

  // `jump` is the size of a sudden change that this input's heat could plausibly make.
  void set_input(size_t input, Estimate heat, double jump);
  // The same, for a heat known to be `factor` times that of `like`, give or take `sigma`.
  void derive_input(size_t input, size_t like, Estimate factor, double jump);
  void widen_input(size_t input, double sigma);

  // Returns the offset that has been learnt, and goes on from 0.
  double take_offset();

  void advance(double span_s, const Uses& uses);
  // Each input's use of the hottest core, lagged by core_tau_s().
  void set_hottest_core(const Uses& lagged_uses) { core_use_ = lagged_uses; }
  [[nodiscard]] const Uses& hottest_core() const { return core_use_; }

  // Takes in a measurement of the present temperature. Returns whether it was a surprise, which
  // the filter takes for a sudden change in what has just run.
  bool correct(double temp_c, double variance_c2);

  [[nodiscard]] double temp_c() const;
  [[nodiscard]] double sigma_c() const;
  [[nodiscard]] double ambient_c() const { return mean_[kAmbient]; }
  [[nodiscard]] double ambient_sigma_c() const;
  [[nodiscard]] Estimate heat(size_t input) const;
  [[nodiscard]] double heat_of(const Uses& uses) const;
  [[nodiscard]] double core_share() const { return mean_[kCoreShare]; }
  [[nodiscard]] double core_tau_s() const { return core_tau_s_; }
  [[nodiscard]] Response response(double span_s) const;
  // An upper bound on how fast `heat_c` would raise the temperature, now or after a pause.
  [[nodiscard]] double steepest_c_per_s(double heat_c) const;
  [[nodiscard]] Poles poles() const;

 private:
  static constexpr size_t kRise = 0;
  static constexpr size_t kShare = kRise + kLags;
  static constexpr size_t kCoreShare = kShare + kLags;
  static constexpr size_t kAmbient = kCoreShare + 1;
  static constexpr size_t kHeat = kAmbient + 1;
  static constexpr size_t kStates = kHeat + kInputs;
  using Vector = std::array<double, kStates>;
  using PerLag = std::array<double, kLags>;

  [[nodiscard]] const PerLag& decay_over(double span_s) const;
  [[nodiscard]] Vector gradient_of_rise(size_t lag) const;
  [[nodiscard]] Vector gradient_of_temp() const;
  void add_uncertainty(const Vector& direction, double variance);
  void add_share_uncertainty(double variance);
  void forget(size_t state);
  void bring_forward();
  void add_drift(double span_s);
  void allow_for_jump(double variance_c2);
  void update(double error_c, double variance_c2);
  void keep_physical();

  size_t lags_;
  bool learns_shares_;
  PerLag tau_s_{};
  Vector mean_{};
  std::array<Vector, kStates> covariance_{};
  double core_tau_s_ = 0.06;
  Uses core_use_{};
  Uses jump_{};
  double recent_errors_ = 0;  // a leaky sum, in sigmas

  // Since the covariance was last brought forward.
  double elapsed_s_ = 0;
  PerLag decay_{};
  PerLag rise_c_{};  // as of now
  std::array<PerLag, kInputs> lagged_use_{};
  // The same since the last reading: the mark that a jump in each heat would have left.
  std::array<PerLag, kInputs> signature_{};

  mutable double cached_span_s_ = -1;
  mutable PerLag cached_decay_{};
};

}  // namespace coolsched
