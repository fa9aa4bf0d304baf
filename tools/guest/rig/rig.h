// The test rig: an emulated chip with its sensors and workloads, inside a guest.
#pragma once

#include <deque>
#include <functional>
#include <optional>
#include <random>
#include <string>
#include <string_view>
#include <vector>

#include "tools/guest/rig/figures.h"
#include "tools/guest/rig/live_chip.h"
#include "tools/guest/rig/meter.h"
#include "tools/guest/rig/process.h"
#include "tools/guest/rig/scenario.h"
#include "tools/guest/rig/sensor.h"
#include "tools/guest/rig/system.h"
#include "tools/guest/rig/workload.h"

namespace coolsched::guest {

struct Outcome {
  int status = 0;
  std::string out;
  std::string err;
};

struct RigOptions {
  std::string governor = "schedutil";  // cpufreq's, on a chip with levels
  double cap_c = guest_scenario().tuning.cap_c;
  std::uint64_t seed = guest_seed();  // of the sensors' noise and the tasks' start times
};

// It alone knows the true temperature, so it is the judge of every run.
//
// The calling process becomes real-time on CPU 0. There is no thread: the chip advances inside
// the calls that wait, so never wait in any other way.
class Rig {
 public:
  static constexpr Nanos kStep = std::chrono::milliseconds(20);

  explicit Rig(const ChipSpec& chip = guest_scenario().chip, const RigOptions& options = {});

  [[nodiscard]] const ChipSpec& chip() const { return chip_.model().spec(); }
  [[nodiscard]] double cap_c() const { return cap_c_; }
  // For changing the ambient or the cooling.
  machine::Chip& model() { return chip_.model(); }
  // The time of the last step.
  [[nodiscard]] Nanos now() const { return now_; }
  [[nodiscard]] double true_c(size_t domain = 0) const { return chip_.model().temp_c(domain); }
  [[nodiscard]] double mean_mhz(const CpuSet& cpus) const { return chip_.mean_mhz(cpus); }
  StubSensor& sensor(size_t domain = 0) { return sensors_.at(domain); }

  // `work` is as for parse_work().
  void start(std::string_view work);
  Workload& start(WorkSpec spec);
  Workload& workload(std::string_view name);
  // The highest true temperature since the rig was made.
  [[nodiscard]] double peak_c() const { return peak_c_; }
  // For Figures::longest_queued_s(). It counts the waits that begin from now on.
  void time_waits() { chip_.activity().time_waits(); }
  // The process whose cost the figures give.
  void watch(std::optional<pid_t> pid) { watched_ = pid; }
  // These two are for the one peer that may be holding the cap.
  void before_each_start(std::function<void(WorkSpec&)> act) { before_start_ = std::move(act); }
  void after_each_step(std::function<void()> act) { after_step_ = std::move(act); }

  // Measures for `span`. `each_step` gets the time since this call.
  Figures run(Nanos span, const std::function<void(Nanos)>& each_step = {});
  // Whether `condition` came true within `timeout`.
  bool wait_until(const std::function<bool()>& condition, Nanos timeout);
  // Throws Failure if the command has not ended within `timeout`.
  Outcome execute(const Words& command, Nanos timeout = std::chrono::seconds(30));
  Outcome shell(const std::string& script, Nanos timeout = std::chrono::seconds(30));

 private:
  // Sums since the rig was made. Figures come from the difference of two.
  struct Totals {
    LiveChip::Totals chip;
    std::vector<double> rounds;  // by workload
    double idle_s = 0;
    double watched_cpu_s = 0;
    double watched_wakeups = 0;
  };

  void step();
  Totals totals();
  void note_temperatures(Figures& figures, Nanos elapsed, bool late) const;
  void note_rates(Figures& figures, const Totals& from, const Totals& to) const;
  void note_workloads(Figures& figures, const Totals& from, const Totals& to) const;

  double cap_c_;
  std::mt19937_64 random_;
  LiveChip chip_;
  Fd brake_state_;  // on a chip with levels
  StubMeters meters_{chip_.model()};
  std::deque<StubSensor> sensors_;
  std::deque<Workload> workloads_;
  std::optional<pid_t> watched_;
  std::function<void(WorkSpec&)> before_start_;
  std::function<void()> after_step_;
  Nanos now_ = monotonic_now();
  double peak_c_ = 0;
};

}  // namespace coolsched::guest
