// The thermal model of the CPUs behind one sensor.
#pragma once

#include <array>
#include <optional>
#include <string>

#include "daemon/heat/chip_filter.h"
#include "daemon/heat/cores.h"
#include "daemon/heat/heat_table.h"
#include "daemon/heat/power_curve.h"
#include "daemon/heat/prediction_check.h"
#include "daemon/heat/sensor_monitor.h"
#include "support/cpu_set.h"

namespace coolsched {

// The CPUs behind one sensor, and what is known of them at the start.
struct DomainSpec {
  std::string sensor;
  CpuSet cpus;
  bool is_bound = false;  // its CPUs each have a closer sensor too
  Poles poles;
  bool poles_given = false;  // else they are a first guess, and may be empty
  std::optional<double> ambient_c;
  std::optional<double> gain;
  std::optional<double> core_share;
  std::optional<PowerCurve> curve;
};

// How far below the cap the prediction is held.
struct Caution {
  double sigmas = 2;
  double fixed_c = 0.1;
  double blind_c = 3;  // more, while the sensor has failed
};

// The heat that one of this many CPUs behind a sensor is feared to have. A sensor over many sees
// less of each.
double cautious_heat_c(size_t cpu_count);

// The thermal state of one domain: its filter, its sensor, and which heats the filter is learning.
//
// Heats in the table are at a sensor of gain 1. A badly cooled domain learns a higher gain, so what
// one domain has learnt of a task serves the others.
class DomainModel {
 public:
  // `gain` is the first guess.
  DomainModel(const DomainSpec& spec, std::uint32_t index, Estimate gain, double now_s);

  // From now on the sensor is taken to read the hottest of its cores. Levels let the cores differ
  // for long, which a sum of their heats cannot describe.
  void tell_cores_apart();

  // What ran since the last advance(), in CPU seconds.
  struct Where {
    size_t core = 0;  // the CPU's place among the domain's
    Speed speed;
  };
  void bill(HeatTable& heats, SourceId source, double ran_s, Where where);
  void bill_known(double heat_c, double ran_s, Where where);
  void bill_cpu(double tasks_s, double real_time_s, Where where);
  [[nodiscard]] double billed_heat_cs() const { return billed_heat_cs_; }

  // Of the tasks, over the span of the last advance().
  [[nodiscard]] double last_heat_c() const { return last_heat_c_; }

  // Real-time work has one heat between it. This tells that a task of a known heat has joined it.
  void expect_real_time(double heat_c);

  // Starts to learn a task apart from its program, if the filter has room.
  bool single_out(HeatTable& heats, SourceId task, SourceId program);
  void drop(HeatTable& heats, SourceId source);
  [[nodiscard]] bool tracks(SourceId source) const { return input_of(source).has_value(); }

  // Whether work is being held back, which makes the load look lighter than it is.
  void set_throttling(bool throttling) { throttling_ = throttling; }
  // `neighbours_cs` is the heat, times seconds, that ran in other domains.
  void advance(double now_s, double neighbours_cs);
  // Takes in a value read just after advance(). Returns whether it was a surprise.
  bool observe(HeatTable& heats, std::optional<double> value_c, bool throttling);
  // After a time in which nobody counted what ran, the next reading starts the model afresh.
  void lose_track();
  // That doubles the cost of a step, so it is off at first.
  void check_predictions(bool wanted);
  void set_poles(HeatTable& heats, const Poles& poles, bool given);

  // How a span would end, by the heats of tasks at gain 1:
  //   limit - room_c + per_heat * total + the most of (core_decay * rise_c + per_core_heat * own)
  struct Forecast {
    double room_c = 0;
    double per_heat = 0;
    double per_core_heat = 0;
    double core_decay = 0;
  };
  [[nodiscard]] Forecast forecast(double limit_c, double span_s) const;

  // Total heats of tasks for a slot, on cores that do not become the hottest.
  struct Budget {
    double headroom_c = 0;  // ends the slot at the limit
    double holding_c = 0;   // leaves the temperature as it is
    double over_c = 0;      // how far the temperature is above the limit now
    double part_c = 0;      // one CPU's heat, if all hold the temperature evenly
    Forecast forecast;
  };
  [[nodiscard]] Budget budget(double limit_c, double slot_s, int cpus) const;
  // For how long this heat could run on each CPU without reaching the limit.
  [[nodiscard]] double safe_for_s(double limit_c, double heat_c, size_t cpus) const;
  [[nodiscard]] double margin_c(const Caution& caution) const;
  [[nodiscard]] double gain() const;
  [[nodiscard]] const PowerCurve& curve() const { return curve_; }
  [[nodiscard]] const Cores& cores() const { return cores_; }

  [[nodiscard]] const DomainSpec& spec() const { return spec_; }
  [[nodiscard]] const ChipFilter& filter() const { return filter_; }
  [[nodiscard]] const SensorMonitor& sensor() const { return sensor_; }
  [[nodiscard]] std::optional<PredictionCheck::Errors> prediction_errors() const;
  [[nodiscard]] bool has_been_read() const { return has_been_read_; }

 private:
  // The filter's inputs. The first two count heat times use, so their "heat" is a factor.
  static constexpr size_t kKnown = 0;      // tasks with a rule; its factor is the gain
  static constexpr size_t kUntracked = 1;  // sources for which the filter has no room
  static constexpr size_t kRealTime = 2;
  static constexpr size_t kNeighbours = 3;
  static constexpr size_t kFirstTracked = 4;
  static constexpr size_t kCurve = ChipFilter::kOffsetInput;  // from curve_.linear

  void set_fixed_inputs(Estimate gain);
  void bill_input(size_t input, double use_s, double heat_c, Where where);
  [[nodiscard]] std::optional<size_t> input_of(SourceId source) const;
  std::optional<size_t> claim_input(HeatTable& heats, SourceId source, double worth);
  std::optional<size_t> track(HeatTable& heats, SourceId source);
  void publish(HeatTable& heats) const;

  DomainSpec spec_;
  std::uint32_t index_;
  ChipFilter filter_;
  SensorMonitor sensor_;
  Cores cores_;
  PowerCurve curve_;
  bool checks_predictions_ = false;
  PredictionCheck check_;
  double now_s_;
  double least_gain_;
  bool has_been_read_ = false;
  bool tracking_ = false;
  bool throttling_ = false;
  std::array<std::optional<SourceId>, kCurve> tracked_{};

  ChipFilter::Uses billed_{};
  double billed_s_ = 0;
  double billed_heat_cs_ = 0;
  double tasks_s_ = 0;
  double real_time_s_ = 0;
  double last_heat_c_ = 0;
  double background_c_ = 0;  // the heat of what we do not schedule
  double least_worth_ = 0;   // of a tracked source, when last compared
};

}  // namespace coolsched
