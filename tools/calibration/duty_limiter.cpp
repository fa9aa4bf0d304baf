#include "tools/calibration/duty_limiter.h"

#include <algorithm>
#include <cmath>

namespace coolsched {

void DutyLimiter::observe(double time_s, double temp_c, double duty) {
  constexpr double kSlowestSensorS = 2.5;
  constexpr double kDoublingS = 2;
  constexpr double kNoiseC = 1;
  while (!recent_duties_.empty() && recent_duties_.back().value <= duty) {
    recent_duties_.pop_back();
  }
  recent_duties_.push_back({time_s, duty});
  while (recent_duties_.front().time_s < time_s - kSlowestSensorS) {
    recent_duties_.pop_front();
  }
  if (last_) {
    const double cause = std::max(recent_duties_.front().value, 2 * kFirstDuty);
    const double rise_c = temp_c - last_->value;
    jump_c_ = std::max(jump_c_, (rise_c > 2 * kNoiseC ? rise_c : rise_c - kNoiseC) / cause);
    if (duty >= tried_duty_) {
      const double growth = std::exp2(std::min(time_s - last_->time_s, 0.1) / kDoublingS);
      tried_duty_ = std::min(tried_duty_ * growth, 1.0);
    }
  }
  last_ = {time_s, temp_c};
}

double DutyLimiter::allowed_duty() const {
  constexpr double kMarginC = 2;
  constexpr double kCaution = 3;  // a jump may have been split over two readings, or grow
  if (!last_) {
    return 0;
  }
  return std::clamp((cap_c_ - kMarginC - last_->value) / (kCaution * jump_c_), 0.0, tried_duty_);
}

}  // namespace coolsched
