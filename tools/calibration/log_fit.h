// Fits poles to a log, from whichever of its columns explain the temperature best.
#pragma once

#include "tools/calibration/fit.h"
#include "tools/calibration/log.h"

namespace coolsched {

struct LogFit {
  Fit fit;  // with the log's caveats
  std::vector<std::string> load_columns;
};

// Throws BadInput for a log that shows no poles, or none that a chip could have.
LogFit fit_log(const TemperatureLog& log, std::optional<size_t> order = std::nullopt);

}  // namespace coolsched
