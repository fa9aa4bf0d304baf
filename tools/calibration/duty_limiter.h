// Keeps a calibration's load under the cap.
#pragma once

#include <deque>
#include <optional>

#include "tools/calibration/recording.h"

namespace coolsched {

// Keeps a load under the cap on a chip of which nothing is known yet. A sensor may be seconds late,
// so waiting for it to reach the cap would not do. The duty starts low, and is then at most what
// would use up a part of the headroom, going by the steepest jump between two readings so far.
class DutyLimiter {
 public:
  explicit DutyLimiter(double cap_c) : cap_c_(cap_c) {}

  // `duty` is what ran since the last call.
  void observe(double time_s, double temp_c, double duty);
  [[nodiscard]] double allowed_duty() const;

 private:
  static constexpr double kFirstDuty = 0.05;

  double cap_c_;
  std::optional<Sample> last_;
  std::deque<Sample> recent_duties_;  // falling, so that the first is the largest
  double jump_c_ = 1;                 // between two readings, at a duty of 1
  double tried_duty_ = kFirstDuty;    // grows only while the load runs at it
};

}  // namespace coolsched
