// The best gains for a given set of time constants.
#pragma once

#include <optional>
#include <vector>

#include "tools/calibration/timeline.h"

namespace coolsched {

// temperature = ambient + the sum over the poles of rise * response, and with a warm start, plus
// each pole's decaying starting value.
struct PoleSolution {
  std::vector<double> taus_s;  // fastest first
  std::vector<double> rises_c;
  double ambient_c = 0;
  double rmse_c = 0;
};

struct PoleSearch {
  size_t order = 1;
  bool warm_start = false;
  double fastest_s = 0;
  double slowest_s = 0;
};

// The poles of least free-run error whose rises are all positive, if there are any.
std::optional<PoleSolution> solve_poles(const Timeline& timeline, const PoleSearch& search);

}  // namespace coolsched
