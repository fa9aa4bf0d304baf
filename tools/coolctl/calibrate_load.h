// The threads that load CPUs during a calibration.
#pragma once

#include <atomic>
#include <map>
#include <thread>

#include "support/cpu_set.h"
#include "support/units.h"

namespace coolsched {

// A thread of arithmetic on each of some CPUs. Being threads, they end with the process, however it
// ends.
class CalibrationLoad {
 public:
  explicit CalibrationLoad(const CpuSet& cpus);  // throws Failure

  // It lapses unless it is renewed, so that a caller that hangs on a sensor leaves no load behind.
  void set_duty(double duty);

  // Measures each CPU's busy time so far, whoever kept it busy.
  void measure();
  [[nodiscard]] double mean_busy_s(const CpuSet& cpus) const;

 private:
  struct Worker {
    double own_s = 0;
    double others_s = 0;
    std::jthread thread;
  };
  void work(const std::stop_token& stop) const;

  std::atomic<double> duty_ = 0;
  std::atomic<Nanos> lapses_at_{};
  Nanos started_ = monotonic_now();
  std::map<int, double> idle_at_start_s_;
  std::map<int, Worker> workers_;
};

}  // namespace coolsched
