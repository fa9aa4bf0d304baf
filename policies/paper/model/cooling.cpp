#include "policies/paper/model/cooling.h"

#include <cmath>

namespace coolsched {

Cooling::Cooling(const Number& factor)
    : factor_(factor.approx()), rate_(std::log1p(Number(factor.exact() - 1).approx())) {
  for (Slot slots = 0; Interval & decay : decays_) {
    decay = decay_over(slots++);
  }
}

Interval Cooling::decay_over(Slot slots) const {
  const double exponent = -rate_ * static_cast<double>(slots);
  return widened(std::exp(exponent * (1 + kRounding)), std::exp(exponent * (1 - kRounding)));
}

}  // namespace coolsched
