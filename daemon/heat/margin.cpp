#include "daemon/heat/margin.h"

#include <algorithm>
#include <cmath>

namespace coolsched {

// What matters is the doubt at the top of a ripple. That of a trough would slow the CPUs down,
// which would deepen the trough.
void Margin::follow(double span_s, Estimate temp_c, double sensor_period_s) {
  constexpr double kMissLastsS = 5;
  miss_c_ /= 1 + (span_s / kMissLastsS);
  lag_c_ /= 1 + (span_s / kMissLastsS);
  constexpr double kReadings = 15;  // with more, a slow pole's first misses cost a minute's work
  unforeseen_c_ /= 1 + (span_s / (kReadings * sensor_period_s));

  constexpr double kFadingCPerS = 3;
  const double bound_c = temp_c.mean + (2 * temp_c.sigma);
  peak_bound_c_ -= kFadingCPerS * span_s;
  if (bound_c >= peak_bound_c_ || span_s == 0) {
    peak_bound_c_ = bound_c;
    peak_sigma_c_ = temp_c.sigma;
  }
}

// A reading that is too cool counts too, since the heats then fall, and often too far. But not one
// that the filter was prepared for, or the first guesses would be paid for twice.
void Margin::note_reading(Estimate predicted_c, Estimate reading_c) {
  constexpr double kMostC = 4;
  const double error_c = reading_c.mean - predicted_c.mean;
  const double sigma_c = std::hypot(reading_c.sigma, error_c < 0 ? predicted_c.sigma : 0);
  miss_c_ = std::max(miss_c_, std::min(kMostC, std::abs(error_c) - (2 * sigma_c)));
  const double unforeseen_c = error_c - (2 * std::hypot(reading_c.sigma, predicted_c.sigma));
  unforeseen_c_ = std::max(unforeseen_c_, std::min(2 * kMostC, unforeseen_c));

  // With more, noise costs work. With less, a ramp is over before it shows.
  constexpr double kOfLastError = 0.4;
  constexpr double kNoiseSigmas = 0.3;
  const double excess_c = error_c - (kNoiseSigmas * reading_c.sigma);
  lag_c_ = std::max(0.0, std::lerp(lag_c_, std::min(excess_c, kMostC), kOfLastError));
}

}  // namespace coolsched
