#include "tools/calibration/timeline.h"

#include <algorithm>
#include <cmath>

namespace coolsched {

Timeline::Timeline(const Recording& recording, LoadStamp stamp) {
  const std::vector<Sample>& loads = recording.loads;
  double peak = 0;
  for (const Sample& load : loads) {
    peak = std::max(peak, std::abs(load.value));
  }
  const double start_s = std::min(loads.front().time_s, recording.temps_c.front().time_s);
  double now_s = start_s;
  size_t next = 0;  // the first load that is stamped at or after `now_s`
  const auto advance = [&](double until_s, bool reading) {
    const size_t index = stamp == LoadStamp::kAtStart && next > 0 ? next - 1 : next;
    spans_.push_back(
        {until_s - now_s, loads[std::min(index, loads.size() - 1)].value / peak, reading});
    now_s = until_s;
  };
  for (const Sample& temp : recording.temps_c) {
    for (; next < loads.size() && loads[next].time_s < temp.time_s; ++next) {
      if (loads[next].time_s > now_s) {
        advance(loads[next].time_s, false);
      }
    }
    advance(temp.time_s, true);
    times_s_.push_back(temp.time_s - start_s);
    temps_c_.push_back(temp.value);
  }
  judge_load(loads.front().value / peak);
}

void Timeline::judge_load(double first_load) {
  constexpr double kOpening = 0.02;      // of the recording: a step in it counts as the start
  constexpr double kLeastSpread = 0.06;  // a standard deviation, of the peak load
  constexpr double kLeastStep = 0.15;
  double elapsed_s = 0;
  double weight_s = 0;
  double sum = 0;
  double squares = 0;
  for (const Span& span : spans_) {
    elapsed_s += span.length_s;
    if (elapsed_s > kOpening * times_s_.back()) {
      weight_s += span.length_s;
      sum += span.length_s * span.load;
      squares += span.length_s * span.load * span.load;
    }
  }
  const double mean = sum / weight_s;
  load_varies_ = (squares / weight_s) - (mean * mean) > kLeastSpread * kLeastSpread;
  // A load that is the same from the first row on must have begun with the recording.
  rest_load_ = load_varies_ || std::abs(first_load - mean) > kLeastStep ? first_load : 0;
}

void Timeline::respond(double tau_s, std::span<double> output) const {
  double state = rest_load_;
  auto next = output.begin();
  for (const Span& span : spans_) {
    state = span.load + ((state - span.load) * std::exp(-span.length_s / tau_s));
    if (span.ends_in_reading) {
      *next++ = state;
    }
  }
}

void Timeline::decay(double tau_s, std::span<double> output) const {
  constexpr double kGone = 40;  // time constants; beyond, exp() only makes slow denormals
  std::ranges::transform(times_s_, output.begin(), [&](double time_s) {
    return time_s > kGone * tau_s ? 0 : std::exp(-time_s / tau_s);
  });
}

Recording thin_out(const Recording& recording, size_t most) {
  const auto stride = [most](const std::vector<Sample>& series) {
    return (series.size() + most - 1) / most;
  };
  Recording thin;
  for (size_t index = 0; index < recording.temps_c.size(); index += stride(recording.temps_c)) {
    thin.temps_c.push_back(recording.temps_c[index]);
  }
  const size_t group = stride(recording.loads);
  double sum = 0;
  for (size_t index = 0; index < recording.loads.size(); ++index) {
    sum += recording.loads[index].value;
    if (index % group == 0) {
      thin.loads.push_back(
          {recording.loads[index].time_s, index == 0 ? sum : sum / static_cast<double>(group)});
      sum = 0;
    }
  }
  return thin;
}

}  // namespace coolsched
