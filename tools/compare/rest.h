// Decides when the chip has cooled enough for the next run.
//
// One reading hides much: just after a run it is mostly the heat of the cores, and later that of
// the heat sink. So the first rest goes on until only the slow poles are left, and later rests
// until the same temperature, at which those poles hold the same heat again.
#pragma once

#include <deque>
#include <optional>

#include "support/units.h"

namespace coolsched::compare {

class Rest {
 public:
  // Without a goal it is the first, and finds one.
  Rest(std::optional<double> goal_c, Nanos longest) : goal_c_(goal_c), longest_(longest) {}

  // Takes a reading, several times a second.
  bool is_over(Nanos waited, double reading_c);

  // The mean of the last second's readings.
  [[nodiscard]] double temp_c() const { return mean_c(readings_.back().at); }
  // For the rests that follow.
  [[nodiscard]] double goal_c() const;

 private:
  struct Reading {
    Nanos at;
    double temp_c;
  };

  [[nodiscard]] double mean_c(Nanos until) const;

  std::optional<double> goal_c_;
  Nanos longest_;
  std::deque<Reading> readings_;
};

}  // namespace coolsched::compare
