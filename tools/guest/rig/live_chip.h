// The made-up chip, heated by what really runs on the guest's CPUs.
#pragma once

#include <functional>
#include <string_view>
#include <vector>

#include "tools/guest/rig/activity.h"
#include "tools/machine/chip.h"

namespace coolsched::guest {

// It also counts each workload's work, from its time at each level.
class LiveChip {
 public:
  // The chip moves in steps of this, however seldom it is asked to catch up.
  static constexpr Nanos kGrain = std::chrono::milliseconds(2);

  // Sums since the chip was made.
  struct WorkTotals {
    std::vector<double> cpu_s;  // by CPU
    double heat_c_s = 0;
    double work_s = 0;  // how long the same would have taken at the top level
    double mhz_s = 0;
  };
  struct Totals {
    Nanos time{};
    std::vector<double> temp_c_s;  // by domain
    double joules = 0;
    std::vector<WorkTotals> work;
  };

  LiveChip(const machine::ChipSpec& spec, std::uint64_t seed);

  // Workloads are numbered in the order of these calls.
  void add_workload(std::string_view name, double heat_c, double memory);
  void set_heat(size_t workload, double heat_c);
  // Calls `named` for each task that has taken a workload's name meanwhile.
  void catch_up(const std::function<void(size_t workload, pid_t task)>& named);

  Activity& activity() { return activity_; }
  machine::Chip& model() { return model_; }
  [[nodiscard]] const machine::Chip& model() const { return model_; }
  [[nodiscard]] Totals totals() const;
  // At the last catch_up(), idle CPUs included.
  [[nodiscard]] double mean_mhz(const CpuSet& cpus) const;
  // The highest true temperature during the last catch_up().
  [[nodiscard]] double recent_peak_c(size_t domain) const { return recent_peaks_c_[domain]; }

 private:
  struct Account {
    double heat_c = 0;
    double memory = 0;
    WorkTotals totals;
  };
  struct Cpu {
    size_t account = RIG_IDLE;
    size_t level = 0;
    Nanos billed_until{};
  };

  void bill(size_t number, Nanos until);
  void advance_to(Nanos time);

  Activity activity_;
  machine::Chip model_;
  std::vector<Account> accounts_;
  std::vector<Cpu> cpus_;
  std::vector<double> heats_c_;  // by CPU, so far in this grain
  std::vector<double> recent_peaks_c_;
  Totals sums_;  // all but `work`, which is in the accounts
};

}  // namespace coolsched::guest
