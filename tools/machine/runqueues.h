// The simulated CPUs: who runs where, for how long, and at what level.
#pragma once

#include <span>
#include <vector>

#include "daemon/governor/governor.h"
#include "tools/machine/scenario.h"

namespace coolsched::machine {

// Stands in for the BPF scheduler. It treats time as a fluid: within a span, tasks that wake
// briefly take their duty first, and the rest of a CPU goes to its pick or is shared by weight.
class Runqueues {
 public:
  struct Totals {
    Nanos runtime{};
    double work_s = 0;  // how long the same would have taken at the top level
    double mhz_s = 0;
  };
  struct Process {
    Work work;
    double weight = 1;
    int cpu = 0;
    bool started = false;
    Nanos born_at{};
    Nanos waiting_since{};
    Nanos unreported{};
    Nanos life_left{};
    Nanos longest_wait{};
    Totals totals;
  };

  Runqueues(const Scenario& scenario, int cpu_count, Governor& governor);

  // Follows the grants, one for each CPU, for a span that starts now. Returns each CPU's mean heat.
  std::span<const double> run(std::span<const Grant> grants, Nanos now, Nanos span);
  void report(Nanos now);
  void apply(const Event& event);

  // Like scaling_max_freq, for one of ChipSpec::cpufreq_policies(). Its CPUs run at the fastest
  // level within the limit, until the next call.
  void set_limit(size_t cpufreq_policy, int mhz);
  // The level at which the CPU runs, as an index into ChipSpec::levels.
  [[nodiscard]] size_t level(int cpu) const { return levels_[cpu]; }

  [[nodiscard]] std::span<const Process> processes() const { return processes_; }
  [[nodiscard]] Nanos busiest_since_report() const;

 private:
  struct Core {
    double free = 1;    // the part of the span that nobody has yet
    double weight = 0;  // of those who share it
    int load = 0;
    CpuReport spent;
  };

  void start(TaskId id, Nanos now);
  void place();
  void take_better_cpu(Process& process);
  void give_short_turns(Nanos now, Nanos span);
  void give(Process& process, double part, Nanos now, Nanos span);
  [[nodiscard]] bool shares_core(int cpu) const;
  [[nodiscard]] bool shares(TaskId id) const;
  [[nodiscard]] bool may_move(const Process& process, int cpu) const;

  Governor* governor_;
  const ChipSpec* chip_;
  std::vector<std::vector<int>> cpufreq_policies_;
  std::vector<CpuPlace> places_;
  std::vector<size_t> levels_;  // by CPU
  std::span<const Grant> grants_;
  bool heats_given_;
  std::vector<Process> processes_;
  std::vector<Core> cores_;
  std::vector<double> heats_c_;
};

}  // namespace coolsched::machine
