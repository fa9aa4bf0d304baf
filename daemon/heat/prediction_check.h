// Measures how far the model's predictions one second ahead are off.
#pragma once

#include <deque>
#include <optional>

#include "daemon/heat/chip_filter.h"

namespace coolsched {

// A copy of the filter is told what runs, but gets no reading. After a second, or at the first
// sure reading soon after, it is compared with the sensor, and a fresh copy is made.
class PredictionCheck {
 public:
  // Of the last minute or so.
  struct Errors {
    double rms_c = 0;
    double worst_c = 0;  // positive where the chip was hotter than predicted
  };

  // Each after the filter's own call of that kind.
  void advance(double span_s, const ChipFilter::Uses& uses, const ChipFilter& filter);
  void adopt_input(size_t input, const ChipFilter& filter);
  void correct(Estimate reading_c, const ChipFilter& filter);
  void interrupt();

  [[nodiscard]] std::optional<Errors> errors() const;

 private:
  std::optional<ChipFilter> copy_;
  std::optional<double> age_s_;  // of the copy, or else of the first reading
  std::deque<double> errors_c_;
};

}  // namespace coolsched
