// The cooling law in floating point, with bounds on its rounding errors.
#pragma once

#include <array>

#include "policies/paper/model/model.h"

namespace coolsched {

// Encloses an exact value that is zero or more.
struct Interval {
  double low = 0;
  double high = 0;

  [[nodiscard]] double middle() const { return (low + high) / 2; }
};

// The cooling law on intervals. Each result is widened by more than its roundings can have cost.
class Cooling {
 public:
  explicit Cooling(const Number& factor);

  [[nodiscard]] Interval after_turn(Interval temperature, double heat) const {
    return widened((temperature.low + heat) / factor_, (temperature.high + heat) / factor_);
  }

  [[nodiscard]] Interval after_idling(Interval temperature, Slot slots) const {
    if (slots == 0) {
      return temperature;
    }
    const Interval kept =
        slots < kTabulated ? decays_[static_cast<size_t>(slots)] : decay_over(slots);
    return widened(temperature.low * kept.low, temperature.high * kept.high);
  }

  // ln R, accurate also where R is too near 1 for a double.
  [[nodiscard]] double rate() const { return rate_; }

  // The relative and the absolute error that one step is allowed.
  static constexpr double kRounding = 0x1p-49;
  static constexpr double kUnderflow = 1e-280;

 private:
  static constexpr Slot kTabulated = 32;

  static Interval widened(double low, double high) {
    return {low < kUnderflow ? 0 : (low * (1 - kRounding)) - kUnderflow,
            (high * (1 + kRounding)) + kUnderflow};
  }
  [[nodiscard]] Interval decay_over(Slot slots) const;

  double factor_;
  double rate_;
  std::array<Interval, kTabulated> decays_;
};

}  // namespace coolsched
