// The thermal model of the CPUs behind one sensor.
#pragma once

#include <array>
#include <optional>
#include <string>

#include "daemon/heat/chip_filter.h"
#include "daemon/heat/cores.h"
#include "daemon/heat/input_map.h"
#include "daemon/heat/margin.h"
#include "daemon/heat/power_curve.h"
#include "daemon/heat/prediction_check.h"
#include "daemon/heat/sensor_monitor.h"
#include "support/cpu_set.h"

namespace coolsched {

// The CPUs behind one sensor, and what is known of them at the start.
struct DomainSpec {
  std::string sensor;
  CpuSet cpus;
  bool is_bound = false;         // its CPUs each have a closer sensor too
  bool samples_on_read = false;  // a new value is of that very moment, as with x86 drivers
  double cache_s = 0;            // for which the driver then repeats it
  // The governor fills in these two.
  double neighbours = 0;  // the CPUs behind other sensors, for each of its own
  double slot_s = 0;
  Poles poles;
  bool poles_given = false;  // else they are a first guess, and may be empty
  std::optional<double> ambient_c;
  std::optional<double> gain;
  std::optional<ChipFilter::Core> core;
  std::optional<PowerCurve> curve;
  std::optional<double> c_per_watt;  // at this sensor
};

// How far below the cap the prediction is held.
struct Caution {
  double sigmas = 2;
  double fixed_c = 0.1;
  double blind_c = 3;  // more, while the sensor has failed
};

// The heat that one of its CPUs is feared to have. A sensor over many sees less of each.
double cautious_heat_c(const DomainSpec& spec);

// The thermal state of one domain: its filter, its sensor, and which heats the filter is learning.
//
// Heats in the table are at a sensor of gain 1. A badly cooled domain learns a higher gain, so what
// one domain has learnt of a task serves the others.
class DomainModel {
 public:
  // `gain` is the first guess.
  DomainModel(const DomainSpec& spec, std::uint32_t index, Estimate gain, double now_s);

  // The sensor reads the hottest of this many cores. At first each CPU is taken for one.
  void set_cores(size_t count);

  // What a working meter of its package says. The filter then learns only how the chip answers to
  // watts. Called before each span is billed.
  struct Metering {
    PowerCurve curve;
    double real_time_watts = 0;
    double foreign_watts = 0;  // of the package, that no CPU accounts for
  };
  void set_metering(HeatTable& heats, const std::optional<Metering>& metering);
  [[nodiscard]] bool is_metered() const { return metering_.has_value(); }
  // Of this sensor, while it is metered.
  [[nodiscard]] Estimate c_per_watt() const;
  // The meter has seen a change, and may have laid it at the wrong core's door.
  void doubt_watts();
  // Whether the sensor shows what the watts cannot explain.
  [[nodiscard]] bool doubts_meter() const;

  // What ran since the last advance(), in CPU seconds.
  struct Where {
    size_t core = 0;  // its place among the domain's
    Speed speed;
  };
  void bill(HeatTable& heats, SourceId source, double ran_s, Where where);
  void bill_known(double heat_c, double ran_s, Where where);
  void bill_watts(Estimate watts, double ran_s, Where where);
  void bill_cpu(double tasks_s, double real_time_s, Where where);
  void bill_rest(double rested_s) { rested_s_ += rested_s; }  // while a task waited
  [[nodiscard]] double billed_heat_cs() const { return billed_heat_cs_; }

  // Real-time work has one heat between it. This tells that a task of a known heat has joined it.
  void expect_real_time(double heat_c);

  // Starts to learn a task apart from its program, if the filter has room.
  bool single_out(HeatTable& heats, SourceId task, SourceId program);
  void drop(HeatTable& heats, SourceId source) { inputs_.drop(heats, source); }
  [[nodiscard]] bool tracks(SourceId source) const { return inputs_.find(source).has_value(); }
  // As this filter has it, at gain 1. It is 0 if the source is not tracked here.
  [[nodiscard]] double heat_c(SourceId source) const;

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
    // How much of `total_c` one core may make, which would else end this far below the hottest.
    [[nodiscard]] double on_core_c(double total_c, double below_peak_c) const {
      return std::min(total_c, ((total_c * forecast.per_heat) + below_peak_c) /
                                   (forecast.per_heat + forecast.per_core_heat));
    }

    double headroom_c = 0;  // ends the slot at the limit
    double holding_c = 0;   // leaves the temperature as it is
    Forecast forecast;
  };
  [[nodiscard]] Budget budget(double limit_c, double slot_s) const;
  // For how long this heat could run on each CPU without reaching the limit.
  [[nodiscard]] double safe_for_s(double limit_c, double heat_c, size_t cpus) const;
  [[nodiscard]] double margin_c(const Caution& caution) const;
  // The part of that for heat that the model does not know of.
  [[nodiscard]] double lag_c() const;
  // How far its predictions have lately been off.
  [[nodiscard]] double miss_c() const { return margin_.miss_c(); }
  [[nodiscard]] double gain() const;
  // How much of their estimated heat the sources that the filter has no room for may really make.
  [[nodiscard]] double untracked_part() const;
  // How far every heat may be off for reasons that the filter does not count, as a part of it.
  [[nodiscard]] double scale_doubt() const;
  [[nodiscard]] const PowerCurve& curve() const { return curve_; }
  [[nodiscard]] const Cores& cores() const { return cores_; }

  [[nodiscard]] std::uint32_t index() const { return index_; }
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
  static constexpr size_t kMetered = 4;  // counts watts, so its "heat" is degrees per watt
  static constexpr size_t kFirstTracked = 5;
  static constexpr size_t kCurve = ChipFilter::kOffsetInput;  // from curve_.linear

  void set_fixed_inputs(Estimate gain);
  void bill_input(size_t input, double use_s, double heat_c, Where where);
  void split_off_core(std::optional<ChipFilter::Core> learnt_before);
  [[nodiscard]] size_t shared_cores() const;
  [[nodiscard]] double threads_per_core() const;
  std::optional<size_t> track(HeatTable& heats, SourceId source);
  void follow_load(double span_s, double busy_cpus);
  void follow_margin(double span_s);  // 0 after a reading
  [[nodiscard]] double hot_side_sigma_c() const;
  [[nodiscard]] double unseen_core_c() const;
  void bound_c_per_watt();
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
  double hot_start_ = 0;  // from 0 to 1, if nothing was stored
  double unseen_s_ = 0;   // since it lost track
  bool tracking_ = false;
  bool throttling_ = false;
  InputMap inputs_{kFirstTracked, kCurve};
  Margin margin_;
  double worked_s_ = 0;         // with work on its CPUs
  double busy_cpus_ = 0;        // lagged
  double lately_busy_ = 0;      // the peak of that, up to 1, as it fades
  double usual_hottest_c_ = 0;  // the hottest core's heat, lagged

  std::optional<Metering> metering_;
  double table_c_per_watt_ = 1;  // the heat table's
  double first_c_per_watt_ = 1;  // the same, when metering began
  double least_c_per_watt_ = 0;
  double meter_doubt_ = 0;  // a leaky count of surprises
  double watts_doubt_ = 0;  // the sigma of the watts that have just run, as a part of them

  ChipFilter::Uses billed_{};
  double billed_s_ = 0;
  double billed_sigma_j_ = 0;
  double billed_heat_cs_ = 0;
  double tasks_s_ = 0;
  double real_time_s_ = 0;
  double rested_s_ = 0;
  double background_c_ = 0;  // the heat of what we do not schedule
};

}  // namespace coolsched
