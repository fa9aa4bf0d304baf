#include <algorithm>
#include <cmath>
#include <cstdint>
#include <cstdlib>

#include "support/error.h"
#include "tools/calibration/fit.h"
#include "tools/calibration/log.h"

// Any bytes are refused, or are a recording in order of time whose fit the daemon would accept.
extern "C" int LLVMFuzzerTestOneInput(const std::uint8_t* data, size_t size) {
  using namespace coolsched;
  Fit fit;
  try {
    const Recording recording =
        read_temperature_log(decode_text("log", {data, data + size}), {}).recording;
    if (!std::ranges::is_sorted(recording.temps_c, {}, &Sample::time_s) ||
        !std::ranges::is_sorted(recording.loads, {}, &Sample::time_s)) {
      std::abort();
    }
    fit = fit_poles(recording);
  } catch (const BadInput&) {
    return 0;
  }
  if (!std::isfinite(fit.rmse_c) || parse_poles(format_poles(fit.poles)).empty()) {
    std::abort();
  }
  return 0;
}
