// Temperatures and loads over time: what a fit takes.
#pragma once

#include <cstddef>
#include <vector>

namespace coolsched {

struct Sample {
  double time_s = 0;
  double value = 0;

  bool operator==(const Sample&) const = default;
};

// A time in which nobody knows what heated the chip.
struct Gap {
  double from_s = 0;
  double to_s = 0;
  bool timed = true;  // if not, any time may have passed between the two, as when a clock restarts
  size_t line = 0;    // the log's first after it, or 0

  bool operator==(const Gap&) const = default;
};

// A chip's temperature and what drove it. Each series is in order of time, at times of its own.
struct Recording {
  std::vector<Sample> temps_c;
  std::vector<Sample> loads;  // CPU load or power, in any unit
  std::vector<Gap> gaps;      // in order, and apart
};

// Adds gaps in any order, and joins those that overlap.
void add_gaps(Recording& recording, const std::vector<Gap>& gaps);

// From the first reading to the last, without the gaps.
double logged_s(const Recording& recording);

// From the coolest reading to the hottest, without lone glitches.
double swing_c(const std::vector<Sample>& temps_c);

// 0 where there are none.
double median_step_s(const std::vector<Sample>& series);

// At most `most` readings. Dense samples are thinned first; if that is not enough, the part in
// which the temperature moves most is kept.
Recording cut_down(const Recording& recording, size_t most);

}  // namespace coolsched
