// The pattern of load and rest that a live calibration runs.
#pragma once

#include <optional>
#include <span>
#include <string>
#include <vector>

#include "tools/calibration/duty_limiter.h"
#include "tools/calibration/fit.h"

namespace coolsched {

// A live calibration as a pure step: (time, readings, measured load) -> the duty to run next. It
// goes in rounds, each as long as all before it: a long load, a long rest, and then short bursts.
class Experiment {
 public:
  static constexpr double kPollS = 0.02;
  static constexpr double kFirstRoundS = 60;
  static constexpr double kLongestS = 1920;

  struct Observation {  // of one sensor
    std::optional<double> temp_c;
    double busy_s = 0;  // a running total, averaged over the sensor's CPUs
  };

  // Without a duration it ends once it has run for several times the slowest pole.
  Experiment(const std::vector<std::string>& sensors, double cap_c,
             std::optional<double> duration_s);

  // `time_s` counts from 0. Throws Failure where a sensor cannot be trusted to guard the cap.
  double step(double time_s, std::span<const Observation> observations);

  // Call at the end of a round, with the load stopped: it fits, which takes a moment.
  [[nodiscard]] bool wants_another_round() const;
  void start_another_round();

  [[nodiscard]] double round_end_s() const { return round_end_s_; }
  [[nodiscard]] const Recording& recording(size_t sensor) const {
    return tracks_.at(sensor).recording;
  }

 private:
  struct Track {
    std::string sensor;
    DutyLimiter limiter;
    Recording recording;
    Sample busy_s;  // at the last load that was recorded
    double read_at_s = 0;
    double changed_at_s = 0;
  };

  [[nodiscard]] bool wants_load(double time_s) const;
  [[nodiscard]] double still_under_load_s(const Track& track, double time_s) const;
  void take_reading(Track& track, double time_s, std::optional<double> temp_c) const;

  std::vector<Track> tracks_;
  double cap_c_;
  bool fixed_length_;
  double round_start_s_ = 0;
  double round_end_s_;
  double duty_ = 0;
  double rested_at_s_ = 0;
};

}  // namespace coolsched
