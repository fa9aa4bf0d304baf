#include "tools/calibration/experiment.h"

#include <fmt/core.h>

#include <algorithm>
#include <array>
#include <cmath>

#include "support/error.h"

namespace coolsched {
namespace {

constexpr double kOpeningRestS = 1;
// A reading that stays the same under load may be stuck. The load then stops, which a live sensor
// shows within as long again.
constexpr double kLongestStillS = 10;

// Bursts of many lengths, in a cycle that no sensor's period divides.
bool in_burst(double time_s) {
  constexpr std::array kSpansS{2.3, 1.7, 0.4, 0.9, 1.3, 0.3, 0.7, 3.1, 3.7, 0.6, 0.2, 1.1};
  bool on = true;
  for (size_t span = 0; time_s >= kSpansS.at(span); span = (span + 1) % kSpansS.size()) {
    time_s -= kSpansS.at(span);
    on = !on;
  }
  return on;
}

}  // namespace

Experiment::Experiment(const std::vector<std::string>& sensors, double cap_c,
                       std::optional<double> duration_s)
    : cap_c_(cap_c),
      fixed_length_(duration_s.has_value()),
      round_end_s_(duration_s.value_or(kFirstRoundS)) {
  for (const std::string& sensor : sensors) {
    tracks_.push_back({.sensor = sensor, .limiter = DutyLimiter(cap_c)});
  }
}

bool Experiment::wants_load(double time_s) const {
  constexpr double kLoadEnds = 0.4;
  constexpr double kRestEnds = 0.6;
  const double length_s = round_end_s_ - round_start_s_;
  const double into_s = time_s - round_start_s_;
  if (into_s < kRestEnds * length_s) {
    return into_s >= kOpeningRestS && into_s < kLoadEnds * length_s;
  }
  return time_s < round_end_s_ && in_burst(into_s - (kRestEnds * length_s));
}

double Experiment::still_under_load_s(const Track& track, double time_s) const {
  return time_s - std::max(track.changed_at_s, rested_at_s_);
}

void Experiment::take_reading(Track& track, double time_s, std::optional<double> temp_c) const {
  constexpr double kLongestSilenceS = 3;

  constexpr double kLeastHeadroomC = 5;
  if (!temp_c || *temp_c <= -55 || *temp_c >= 126 || *temp_c == 0) {
    if (time_s - track.read_at_s > kLongestSilenceS) {
      throw Failure(fmt::format("{} gives no sensible reading; check it with `coolctl sensors`",
                                track.sensor));
    }
    return;
  }
  std::vector<Sample>& temps_c = track.recording.temps_c;
  if (temps_c.empty() && *temp_c > cap_c_ - kLeastHeadroomC) {
    throw Failure(fmt::format(
        "{} reads {:g} C, which leaves no room under the cap of {:g} C; stop other work and let "
        "it cool, or raise the cap",
        track.sensor, *temp_c, cap_c_));
  }
  track.read_at_s = time_s;
  track.limiter.observe(time_s, *temp_c, duty_);
  // A repeat may be a stale reading, and would pass for a slow pole. One that lasts is real.
  const bool changed = temps_c.empty() || temps_c.back().value != *temp_c;
  if (changed || time_s - temps_c.back().time_s > kLongestSilenceS) {
    temps_c.push_back({time_s, *temp_c});
  }
  if (changed) {
    track.changed_at_s = time_s;
  } else if (still_under_load_s(track, time_s) > 2 * kLongestStillS) {
    throw Failure(fmt::format(
        "{} stays at {:g} C under load; check with `coolctl sensors` that it is the CPU's",
        track.sensor, *temp_c));
  }
}

double Experiment::step(double time_s, std::span<const Observation> observations) {
  constexpr double kLongestLoadSpanS = 0.2;
  double duty = wants_load(time_s) ? 1 : 0;
  if (duty == 0) {
    rested_at_s_ = time_s;
  }
  for (size_t index = 0; index < tracks_.size(); ++index) {
    Track& track = tracks_[index];
    take_reading(track, time_s, observations[index].temp_c);
    const bool trusted =
        track.read_at_s == time_s && still_under_load_s(track, time_s) < kLongestStillS;
    duty = std::min(duty, trusted ? track.limiter.allowed_duty() : 0);
  }
  for (size_t index = 0; index < tracks_.size(); ++index) {
    Track& track = tracks_[index];
    const double span_s = time_s - track.busy_s.time_s;
    if (span_s > kPollS / 2 && (duty != duty_ || span_s > kLongestLoadSpanS)) {
      const double busy_s = observations[index].busy_s;
      track.recording.loads.push_back({time_s, (busy_s - track.busy_s.value) / span_s});
      track.busy_s = {time_s, busy_s};
    }
  }
  duty_ = duty;
  return duty;
}

bool Experiment::wants_another_round() const {
  constexpr double kTimeConstants = 5;
  if (fixed_length_ || round_end_s_ >= kLongestS) {
    return false;
  }
  const auto widest = std::ranges::max_element(
      tracks_, {}, [](const Track& track) { return swing_c(track.recording.temps_c); });
  try {
    const Fit fit = fit_poles(widest->recording);
    return fit.duration_s < kTimeConstants * fit.poles.back().tau_s;
  } catch (const BadInput&) {
    return round_end_s_ < 4 * kFirstRoundS;  // a heavy heat sink may show in a longer round
  }
}

void Experiment::start_another_round() {
  round_start_s_ = round_end_s_;
  round_end_s_ *= 2;
}

}  // namespace coolsched
