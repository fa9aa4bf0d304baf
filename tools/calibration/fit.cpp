#include "tools/calibration/fit.h"

#include <fmt/core.h>

#include <algorithm>
#include <array>
#include <cmath>
#include <limits>
#include <numeric>

#include "support/error.h"
#include "tools/calibration/least_squares.h"

namespace coolsched {
namespace {

constexpr size_t kFewestReadings = 12;
constexpr size_t kMostSamples = 50'000;
constexpr double kLeastSwingC = 2;
constexpr const char* kRecordAgain = "record while a heavy load starts and stops";

struct Candidate {
  PoleSolution solution;
  bool warm_start = false;
  double score_c = 0;                  // the error, with a price on each freedom that the fit took
  std::optional<double> finer_rmse_c;  // with one more pole, where that was tried
};

double duration_of(const Recording& recording) {
  return recording.temps_c.back().time_s - recording.temps_c.front().time_s;
}

void require_enough(const Recording& recording) {
  if (recording.temps_c.size() < kFewestReadings || duration_of(recording) < 0.01) {
    throw BadInput(fmt::format(
        "too little to fit: {} temperature readings over {:g} s; record at least {}, over minutes",
        recording.temps_c.size(), recording.temps_c.empty() ? 0 : duration_of(recording),
        kFewestReadings));
  }
  if (const double swing = swing_c(recording.temps_c); swing < kLeastSwingC) {
    throw BadInput(
        fmt::format("the temperature hardly moves ({:.1f} C in all), so there is nothing to fit; "
                    "check that this is the CPU's sensor, and {}",
                    swing, kRecordAgain));
  }
  if (std::ranges::all_of(recording.loads, [](const Sample& load) { return load.value == 0; })) {
    throw BadInput(fmt::format("the load is never above 0; {}", kRecordAgain));
  }
}

// A pole far faster than the readings, or far slower than the recording, leaves no mark of its own.
PoleSearch visible_poles(const Recording& recording) {
  std::vector<double> gaps_s;
  for (size_t index = 1; index < recording.temps_c.size(); ++index) {
    gaps_s.push_back(recording.temps_c[index].time_s - recording.temps_c[index - 1].time_s);
  }
  const auto middle = gaps_s.begin() + (std::ssize(gaps_s) / 2);
  std::ranges::nth_element(gaps_s, middle);
  return {.fastest_s = std::clamp(*middle / 5, 0.002, 3600.0),
          .slowest_s = std::min(3 * duration_of(recording), 86'000.0)};
}

std::optional<Candidate> best_of_order(const std::array<Timeline, 2>& timelines,
                                       PoleSearch search) {
  constexpr double kWarmStartPrice = 1.05;
  constexpr double kOtherStampPrice = 1.02;
  constexpr double kFloorC = 0.005;  // below this, an error is only rounding
  std::optional<Candidate> best;
  for (const Timeline& timeline : timelines) {
    for (const bool warm : {false, true}) {
      search.warm_start = warm;
      auto solution =
          warm && !timeline.load_varies() ? std::nullopt : solve_poles(timeline, search);
      if (!solution) {
        continue;
      }
      // The Bayesian information criterion, which matters where the readings are few.
      const auto readings = static_cast<double>(timeline.temps_c().size());
      const auto freedoms = static_cast<double>(search.order * (warm ? 3 : 2));
      const double score_c =
          (solution->rmse_c + kFloorC) * std::pow(readings, freedoms / (2 * readings)) *
          (warm ? kWarmStartPrice : 1) * (&timeline == timelines.data() ? 1 : kOtherStampPrice);
      if (!best || score_c < best->score_c) {
        best = Candidate{std::move(*solution), warm, score_c};
      }
    }
  }
  return best;
}

double total_rise_c(const PoleSolution& solution) {
  return std::reduce(solution.rises_c.begin(), solution.rises_c.end());
}

// A die and a heat sink are expected. A further pole may only be soaking up drift, and costs the
// daemon time in every slot, so it must halve the error.
bool earns_its_pole(const Candidate& more, const Candidate& fewer) {
  constexpr double kLeastShare = 0.01;
  const double needed = more.solution.taus_s.size() == 2 ? 0.97 : 0.5;
  return more.score_c < needed * fewer.score_c &&
         std::ranges::min(more.solution.rises_c) > kLeastShare * total_rise_c(more.solution);
}

std::optional<Candidate> choose_order(const std::array<Timeline, 2>& timelines, PoleSearch search) {
  std::optional<Candidate> best;
  for (search.order = 1; search.order <= kMaxPoles; ++search.order) {
    auto next = best_of_order(timelines, search);
    if (!next) {
      break;
    }
    if (best && !earns_its_pole(*next, *best)) {
      best->finer_rmse_c = next->solution.rmse_c;
      break;
    }
    best = std::move(next);
  }
  return best;
}

double deviation_c(const std::vector<double>& temps_c) {
  const auto count = static_cast<double>(temps_c.size());
  const double mean_c = std::reduce(temps_c.begin(), temps_c.end()) / count;
  double squares = 0;
  for (const double temp_c : temps_c) {
    squares += (temp_c - mean_c) * (temp_c - mean_c);
  }
  return std::sqrt(squares / count);
}

Fit to_fit(const Candidate& best, const Recording& recording) {
  const PoleSolution& solution = best.solution;
  Fit fit{.ambient_c = solution.ambient_c,
          .rise_c = total_rise_c(solution),
          .rmse_c = solution.rmse_c,
          .warm_start = best.warm_start,
          .readings = recording.temps_c.size(),
          .duration_s = duration_of(recording)};
  for (size_t pole = 0; pole < solution.taus_s.size(); ++pole) {
    fit.poles.push_back({solution.taus_s[pole], solution.rises_c[pole] / fit.rise_c});
  }
  return fit;
}

void add_caveats(Fit& fit, const Timeline& timeline, const PoleSearch& search) {
  constexpr double kPoor = 0.35;  // of the standard deviation
  if (fit.rmse_c > kPoor * deviation_c(timeline.temps_c())) {
    fit.caveats.push_back(fmt::format(
        "the fit is poor, with an error of {:.1f} C where the temperature varies by {:.1f} C; keep "
        "the fan and other heat steady, and {}",
        fit.rmse_c, deviation_c(timeline.temps_c()), kRecordAgain));
  }
  if (!timeline.load_varies()) {
    fit.caveats.emplace_back("the load is a single step, so the chip is taken to start at rest");
  }
  if (const double tau_s = fit.poles.back().tau_s; fit.duration_s < 2 * tau_s) {
    fit.caveats.push_back(fmt::format(
        "the slowest pole is rough, since the chip never settles; record for {:.0f} s or more",
        4 * tau_s));
  }
  if (fit.poles.front().tau_s < 1.5 * search.fastest_s) {
    fit.caveats.emplace_back("the fastest pole may be faster still; read the sensor more often");
  }
}

}  // namespace

double swing_c(const std::vector<Sample>& temps_c) {
  double lowest_c = std::numeric_limits<double>::infinity();
  double highest_c = -lowest_c;
  for (size_t index = 2; index < temps_c.size(); ++index) {
    std::array three{temps_c[index - 2].value, temps_c[index - 1].value, temps_c[index].value};
    std::ranges::sort(three);
    lowest_c = std::min(lowest_c, three[1]);
    highest_c = std::max(highest_c, three[1]);
  }
  return std::max(highest_c - lowest_c, 0.0);
}

Fit fit_poles(const Recording& recording, std::optional<size_t> order) {
  const Recording thin = thin_out(recording, kMostSamples);
  require_enough(thin);
  const std::array timelines{Timeline(thin, LoadStamp::kAtEnd),
                             Timeline(thin, LoadStamp::kAtStart)};
  PoleSearch search = visible_poles(thin);
  search.order = order.value_or(1);
  const auto best = order ? best_of_order(timelines, search) : choose_order(timelines, search);
  if (!best && search.order > 1) {
    throw BadInput(fmt::format("no {} poles fit that all add heat; ask for fewer", search.order));
  }
  constexpr double kMostUnexplained = 0.75;  // of the standard deviation
  if (!best || !(best->solution.rmse_c < kMostUnexplained * deviation_c(timelines[0].temps_c()))) {
    throw BadInput(fmt::format(
        "the temperature hardly moves with the load, so there is nothing to fit; check that "
        "both are the CPU's, and {}",
        kRecordAgain));
  }
  Fit fit = to_fit(*best, thin);
  add_caveats(fit, timelines[0], search);
  if (best->finer_rmse_c.value_or(fit.rmse_c) < 0.8 * fit.rmse_c) {
    fit.caveats.push_back(fmt::format("--order {} would bring the error down to {:.2f} C",
                                      fit.poles.size() + 1, best->finer_rmse_c.value_or(0)));
  }
  return fit;
}

}  // namespace coolsched
