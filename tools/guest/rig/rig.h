#pragma once

#include <deque>
#include <functional>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

#include "tools/guest/rig/chip.h"
#include "tools/guest/rig/figures.h"
#include "tools/guest/rig/process.h"
#include "tools/guest/rig/sensor.h"
#include "tools/guest/rig/workload.h"

namespace coolsched::guest {

struct Outcome {
  int status = 0;
  std::string out;
  std::string err;
};

// The emulated chip with its sensors and workloads, inside a guest. It alone knows the true
// temperature, so it is the judge of every run.
//
// The calling process becomes real-time on CPU 0. There is no thread: the chip advances inside
// the calls that wait, so never wait in any other way.
class Rig {
 public:
  static constexpr Nanos kStep = std::chrono::milliseconds(20);

  explicit Rig(ChipSpec chip = {});

  [[nodiscard]] const ChipSpec& chip() const { return chip_; }
  [[nodiscard]] double true_c(size_t zone = 0) const { return zones_.at(zone).true_c(); }
  StubSensor& sensor(size_t zone = 0) { return sensors_.at(zone); }

  // `work` is as for parse_work().
  void start(std::string_view work);
  Workload& start(WorkSpec spec);
  Workload& workload(std::string_view name);
  // The highest true temperature since the rig was made.
  [[nodiscard]] double peak_c() const { return peak_c_; }
  // The process whose cost the figures give.
  void watch(std::optional<pid_t> pid) { watched_ = pid; }

  // Measures for `span`. `each_step` gets the time since this call.
  Figures run(Nanos span, const std::function<void(Nanos)>& each_step = {});
  // Whether `condition` came true within `patience`.
  bool wait_until(const std::function<bool()>& condition, Nanos patience);
  // Throws Failure if the command has not ended within `patience`.
  Outcome execute(const Words& command, Nanos patience = std::chrono::seconds(30));
  Outcome shell(const std::string& script, Nanos patience = std::chrono::seconds(30));

 private:
  // Sums since the rig was made. Figures come from the difference of two.
  struct Totals {
    struct Work {
      std::vector<double> cpu_s;
      double heat_c_s = 0;
      double rounds = 0;
    };
    Nanos time{};
    std::vector<double> temp_c_s;
    std::vector<Work> work;
    double idle_s = 0;
    double watched_cpu_s = 0;
    double watched_wakeups = 0;
  };

  void step();
  std::vector<double> collect_heat_c_s();
  Totals totals();
  void note_temperatures(Figures& figures, Nanos elapsed, bool late) const;
  void note_rates(Figures& figures, const Totals& from, const Totals& to) const;
  void note_workloads(Figures& figures, const Totals& from, const Totals& to) const;

  ChipSpec chip_;
  std::vector<Zone> zones_;
  std::deque<StubSensor> sensors_;
  std::deque<Workload> workloads_;
  std::optional<pid_t> watched_;
  Totals sums_;
  double peak_c_ = 0;
};

}  // namespace coolsched::guest
