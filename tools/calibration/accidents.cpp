#include "tools/calibration/accidents.h"

#include <fmt/core.h>

#include <algorithm>
#include <cmath>
#include <span>

#include "support/median.h"

namespace coolsched {
namespace {

// Less than this is within the steps and the noise of a sensor that reads whole degrees.
constexpr double kClearMoveC = 2;

struct Suspicion {
  std::vector<size_t> readings;  // to leave out, in order
  std::vector<Gap> gaps;
  std::string note;
  std::optional<double> ceiling_c;  // which the chip would have passed, had it not throttled
};

std::vector<double> predicted_c(const Recording& recording, const ChosenModel& model) {
  return predict_c(Timeline(recording, model.stamp), model.solution);
}

// A reading repeats while the model moves. Its first is kept, since the sensor was fresh then.
Suspicion suspect_stuck(const MendedFit& fit) {
  constexpr size_t kFewestRepeats = 3;
  const std::vector<Sample>& temps_c = fit.recording.temps_c;
  const std::vector<double> model_c = predicted_c(fit.recording, fit.model);
  Suspicion stuck;
  for (size_t first = 0, end = 0; first < temps_c.size(); first = end) {
    while (end < temps_c.size() && temps_c[end].value == temps_c[first].value) {
      ++end;
    }
    const auto [low_c, high_c] = std::ranges::minmax(std::span(model_c).first(end).subspan(first));
    if (end - first > kFewestRepeats && high_c - low_c > kClearMoveC) {
      for (size_t reading = first + 1; reading < end; ++reading) {
        stuck.readings.push_back(reading);
      }
    }
  }
  if (!stuck.readings.empty()) {
    const Sample& first = temps_c[stuck.readings.front()];
    stuck.note = fmt::format(
        "readings left out as stuck or throttled: {}, the first at {:g} C after {:.0f} s",
        stuck.readings.size(), first.value, first.time_s);
  }
  return stuck;
}

// The readings stay at their top. The heat is then less than the load says, as in a gap.
Suspicion suspect_throttle(const MendedFit& fit) {
  constexpr size_t kFewestAtTop = 4;
  const std::vector<Sample>& temps_c = fit.recording.temps_c;
  const double top_c = std::ranges::max(temps_c, {}, &Sample::value).value;
  Suspicion throttle{.ceiling_c = top_c};
  for (size_t first = 0, end = 0; first < temps_c.size(); first = ++end) {
    while (end < temps_c.size() && temps_c[end].value >= top_c - kClearMoveC) {
      ++end;
    }
    if (end - first >= kFewestAtTop) {
      for (size_t reading = first; reading < end; ++reading) {
        throttle.readings.push_back(reading);
      }
      throttle.gaps.push_back(
          {temps_c[first].time_s, temps_c[std::min(end, temps_c.size() - 1)].time_s});
    }
  }
  throttle.note = fmt::format(
      "the chip seems to throttle near {:.0f} C, so {} readings there are left out; record under a "
      "lighter load, or log the CPU's power",
      top_c, throttle.readings.size());
  return throttle;
}

// The error leaps between two readings. A monotonic clock, or none, does not count a suspend.
Suspicion suspect_hidden_gaps(const MendedFit& fit) {
  constexpr double kTimesTheUsual = 12;
  const std::vector<Sample>& temps_c = fit.recording.temps_c;
  const std::vector<double>& residuals_c = fit.model.solution.residuals_c;
  std::vector<double> leaps_c;
  for (size_t reading = 1; reading < residuals_c.size(); ++reading) {
    leaps_c.push_back(std::abs(residuals_c[reading] - residuals_c[reading - 1]));
  }
  const double least_c = std::max(
      {kClearMoveC, kTimesTheUsual * median(leaps_c).value_or(0), std::ranges::max(leaps_c) / 2});
  Suspicion hidden;
  for (size_t before = 0; before < leaps_c.size(); ++before) {
    if (leaps_c[before] > least_c) {
      hidden.gaps.push_back({temps_c[before].time_s, temps_c[before + 1].time_s, false});
    }
  }
  if (!hidden.gaps.empty()) {
    hidden.note = fmt::format(
        "jumps in the temperature that the load does not explain, taken for gaps: {}, the first "
        "after {:.0f} s",
        hidden.gaps.size(), hidden.gaps.front().to_s);
  }
  return hidden;
}

std::optional<MendedFit> try_without(const Suspicion& suspicion, const MendedFit& fit,
                                     std::optional<size_t> order) {
  constexpr double kMuchBetter = 0.75;
  if (suspicion.readings.empty() && suspicion.gaps.empty()) {
    return std::nullopt;
  }
  Recording rest{.loads = fit.recording.loads, .gaps = fit.recording.gaps};
  add_gaps(rest, suspicion.gaps);
  const std::vector<double>& residuals_c = fit.model.solution.residuals_c;
  double squares = 0;
  double noise_squares = 0;
  for (size_t reading = 0; reading < residuals_c.size(); ++reading) {
    if (!std::ranges::binary_search(suspicion.readings, reading)) {
      rest.temps_c.push_back(fit.recording.temps_c[reading]);
      squares += std::pow(residuals_c[reading], 2);
      noise_squares +=
          std::pow(residuals_c[reading] - residuals_c[std::max<size_t>(reading, 1) - 1], 2) / 2;
    }
  }
  // A long plateau is easy to fit, and hides the error that it causes in the other readings.
  const auto kept = static_cast<double>(rest.temps_c.size());
  const double goal_c =
      kMuchBetter * std::max(fit.model.solution.rmse_c, std::sqrt(squares / kept));
  // No fit takes the noise out of the readings that stay, so most logs need no second one.
  if (!suspicion.readings.empty() && std::sqrt(noise_squares / kept) > goal_c) {
    return std::nullopt;
  }
  auto model = choose_model(rest, order);
  if (!model || model->solution.rmse_c >= goal_c ||
      (suspicion.ceiling_c &&
       std::ranges::max(predicted_c(fit.recording, *model)) < *suspicion.ceiling_c + kClearMoveC)) {
    return std::nullopt;
  }
  MendedFit mended{std::move(rest), std::move(*model), fit.notes,
                   fit.throttled || suspicion.ceiling_c};
  mended.notes.push_back(suspicion.note);
  return mended;
}

}  // namespace

MendedFit mend_accidents(Recording recording, ChosenModel model, std::optional<size_t> order) {
  constexpr int kMostAccidents = 3;  // each costs up to three more fits
  MendedFit fit{std::move(recording), std::move(model)};
  for (int round = 0; round < kMostAccidents; ++round) {
    std::optional<MendedFit> best;
    for (const auto suspect : {suspect_throttle, suspect_stuck, suspect_hidden_gaps}) {
      // One accident may pass for another, so a later guess must be clearly the better.
      auto mended = try_without(suspect(fit), fit, order);
      if (mended && (!best || mended->model.score_c < 0.9 * best->model.score_c)) {
        best = std::move(mended);
      }
    }
    if (!best) {
      break;
    }
    fit = std::move(*best);
  }
  return fit;
}

}  // namespace coolsched
