// How far a domain's predictions may be too low.
#pragma once

#include <algorithm>

#include "daemon/heat/estimate.h"

namespace coolsched {

// Two measures: the doubt that the filter states, and how far it has lately missed. A filter that
// is lost is also sure of itself, so the first is not enough.
class Margin {
 public:
  // `span_s` is 0 after a reading.
  void follow(double span_s, Estimate temp_c);
  void note_reading(double predicted_c, Estimate reading_c);
  // For an error that no reading has shown yet.
  void expect_miss(double miss_c);

  [[nodiscard]] double sigma_c() const { return peak_sigma_c_; }
  [[nodiscard]] double miss_c() const { return std::max(seen_c_, expected_c_); }

 private:
  double peak_bound_c_ = 0;  // the temperature and two sigmas, at their last peak
  double peak_sigma_c_ = 0;
  double seen_c_ = 0;
  double expected_c_ = 0;
};

}  // namespace coolsched
