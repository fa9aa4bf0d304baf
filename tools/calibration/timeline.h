// A recording on one time axis, ready for fitting.
#pragma once

#include <cstdint>
#include <span>
#include <vector>

#include "tools/calibration/recording.h"

namespace coolsched {

// Loggers stamp a load at the end of the span that it averages, or at the moment that it is set.
enum class LoadStamp : std::uint8_t { kAtEnd, kAtStart };

// A recording as spans of constant load, over which a pole's response is exact. Loads are scaled so
// that the largest is 1.
class Timeline {
 public:
  // Both series have samples, and some load is not 0.
  Timeline(const Recording& recording, LoadStamp stamp);

  [[nodiscard]] const std::vector<double>& temps_c() const { return temps_c_; }

  // Whether the load goes on changing. If not, the recording is a single step, in which a warm
  // start cannot be told from a smaller gain.
  [[nodiscard]] bool load_varies() const { return load_varies_; }

  // At each reading: the output of a pole of gain 1 that starts at rest...
  void respond(double tau_s, std::span<double> output) const;
  // ...and what is left of a starting value of 1.
  void decay(double tau_s, std::span<double> output) const;

 private:
  struct Span {
    double length_s;
    double load;
    bool ends_in_reading;
  };
  void judge_load(double first_load);

  std::vector<Span> spans_;
  std::vector<double> times_s_;  // of the readings, from the start
  std::vector<double> temps_c_;
  double rest_load_ = 0;
  bool load_varies_ = false;
};

// At most `most` samples in each series: every Nth reading, and the mean of every N loads.
Recording thin_out(const Recording& recording, size_t most);

}  // namespace coolsched
