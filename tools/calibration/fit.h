// Fits a chip's poles to a recording.
#pragma once

#include <optional>
#include <string>
#include <vector>

#include "daemon/heat/poles.h"
#include "tools/calibration/recording.h"

namespace coolsched {

struct Fit {
  Poles poles;
  double ambient_c = 0;     // where the chip would settle with a load of 0
  double rise_c = 0;        // and how far above that with the recording's largest load
  double rmse_c = 0;        // of a free run: the model sees the load and never a reading
  bool warm_start = false;  // the poles' starting values were fitted too
  size_t readings = 0;
  double duration_s = 0;
  std::vector<std::string> caveats;
};

// The poles that explain a recording, as few as do so well unless `order` says how many. Throws
// BadInput for a recording that cannot show them.
Fit fit_poles(const Recording& recording, std::optional<size_t> order = std::nullopt);

// From the coolest reading to the hottest, without lone glitches.
double swing_c(const std::vector<Sample>& temps_c);

}  // namespace coolsched
