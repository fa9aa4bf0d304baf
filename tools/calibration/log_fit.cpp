#include "tools/calibration/log_fit.h"

#include <fmt/core.h>

#include <exception>

#include "support/error.h"

namespace coolsched {
namespace {

// A log's units and columns are partly guessed, so its fit gets a second look.
void check_plausible(Fit& fit) {
  constexpr double kSlowestChipS = 3600;
  constexpr double kFastestChipS = 0.005;
  constexpr double kHottestC = 200;
  if (fit.poles.front().tau_s > kSlowestChipS || fit.poles.back().tau_s < kFastestChipS) {
    throw BadInput(fmt::format(
        "the fit is {}, which is no chip's; check the unit of the times, and give --time-unit",
        format_poles(fit.poles)));
  }
  if (fit.ambient_c + fit.rise_c > kHottestC) {
    fit.caveats.push_back(fmt::format(
        "the fit is implausible: it would settle at {:.0f} C; record until the chip settles",
        fit.ambient_c + fit.rise_c));
  }
}

}  // namespace

LogFit fit_log(const TemperatureLog& log, std::optional<size_t> order) {
  constexpr double kClearlyBetter = 0.9;
  std::optional<LogFit> best;
  std::exception_ptr first_error;
  const auto consider = [&](const Recording& recording, const std::vector<std::string>& columns) {
    try {
      Fit fit = fit_poles(recording, order);
      if (!best || fit.rmse_c < kClearlyBetter * best->fit.rmse_c) {
        best = {std::move(fit), columns};
      }
    } catch (const BadInput&) {
      first_error = first_error ? first_error : std::current_exception();
    }
  };
  consider(log.recording, log.load_columns);
  for (const TemperatureLog::OtherLoad& other : log.other_loads) {
    consider({log.recording.temps_c, other.values}, other.columns);
  }
  if (!best) {
    std::rethrow_exception(first_error);
  }
  best->fit.caveats.insert(best->fit.caveats.begin(), log.caveats.begin(), log.caveats.end());
  check_plausible(best->fit);
  return std::move(*best);
}

}  // namespace coolsched
