// Follows the frequencies of a run's CPUs and domains.
#pragma once

#include <cstdint>
#include <optional>
#include <vector>

#include "tools/trace/thermal_log.h"

namespace coolsched::trace {

// A domain's frequency is the mean of its CPUs', by the kernel's events. Until those have told of
// all its CPUs, the daemon's sample goes first.
class FrequencyLog {
 public:
  explicit FrequencyLog(ThermalLog& thermal) : thermal_(&thermal) {}

  // What comes before this only sets the scene.
  void start();
  void set_cpus(Tick now, size_t domain, const CpuSet& cpus);
  void sample(Tick now, size_t domain, std::optional<double> mhz);
  void change(Tick now, int cpu, std::uint32_t khz);
  // Events were lost, and any of them may have been a change.
  void lose_track(Tick now);
  [[nodiscard]] Gauge of(int cpu, Tick now) const;

 private:
  struct Cpu {
    std::uint32_t khz = 0;  // 0 while unknown
    Tick since = 0;
    Gauge mhz;
  };

  struct Domain {
    CpuSet cpus;
    std::optional<double> sample;
    std::int64_t unknown = 0;  // of its CPUs
    std::int64_t known = 0;
    std::int64_t sum_khz = 0;
  };

  static void tally(Domain& domain, std::uint32_t khz, int sign);
  void publish(Tick now, size_t domain);

  ThermalLog* thermal_;
  bool started_ = false;
  std::vector<Cpu> cpus_{kMaxCpus};
  std::vector<Domain> domains_;  // by row
};

}  // namespace coolsched::trace
