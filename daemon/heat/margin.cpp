#include "daemon/heat/margin.h"

#include <algorithm>
#include <cmath>

namespace coolsched {

// What matters is the doubt at the top of a ripple. That of a trough would slow the CPUs down,
// which would deepen the trough.
void Margin::follow(double span_s, Estimate temp_c) {
  constexpr double kMissLastsS = 5;
  constexpr double kExpectedForS = 1.5;
  seen_c_ /= 1 + (span_s / kMissLastsS);
  expected_c_ /= 1 + (span_s / kExpectedForS);

  constexpr double kFadingCPerS = 3;
  const double bound_c = temp_c.mean + (2 * temp_c.sigma);
  peak_bound_c_ -= kFadingCPerS * span_s;
  if (bound_c >= peak_bound_c_ || span_s == 0) {
    peak_bound_c_ = bound_c;
    peak_sigma_c_ = temp_c.sigma;
  }
}

// A reading that is too cool counts too: the heats then fall, and often too far.
void Margin::note_reading(double predicted_c, Estimate reading_c) {
  constexpr double kMostC = 4;
  const double miss_c = std::abs(reading_c.mean - predicted_c) - (2 * reading_c.sigma);
  seen_c_ = std::max(seen_c_, std::min(kMostC, miss_c));
}

void Margin::expect_miss(double miss_c) {
  expected_c_ = std::max(expected_c_, miss_c);
}

}  // namespace coolsched
