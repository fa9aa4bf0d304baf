// How far a domain's predictions may be too low.
#pragma once

#include "daemon/heat/estimate.h"

namespace coolsched {

// Three measures: the doubt that the filter states, how far it has lately missed, and how far it
// lags behind. A filter that is lost is also sure of itself, so the first is not enough. Heat that
// it does not know of, such as a GPU's, makes small errors of one sign, which the second lets pass.
//
// A slow sensor sees few of a fast core's peaks. So a reading that was hotter than the filter's own
// doubt allowed is remembered for a number of readings, and not of seconds.
class Margin {
 public:
  // `span_s` is 0 after a reading.
  void follow(double span_s, Estimate temp_c, double sensor_period_s);
  void note_reading(Estimate predicted_c, Estimate reading_c);

  [[nodiscard]] double sigma_c() const { return peak_sigma_c_; }
  [[nodiscard]] double miss_c() const { return miss_c_; }
  [[nodiscard]] double unforeseen_c() const { return unforeseen_c_; }
  [[nodiscard]] double lag_c() const { return lag_c_; }

 private:
  double peak_bound_c_ = 0;  // the temperature and two sigmas, at their last peak
  double peak_sigma_c_ = 0;
  double miss_c_ = 0;
  double unforeseen_c_ = 0;
  double lag_c_ = 0;
};

}  // namespace coolsched
