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
  struct Process {
    Work work;
    double weight = 1;
    int cpu = 0;
    bool started = false;
    Nanos born_at{};
    Nanos waiting_since{};
    Nanos unreported{};
    Nanos life_left{};
    Nanos runtime{};
    Nanos longest_wait{};
  };

  Runqueues(const Scenario& scenario, int cpu_count, Governor& governor);

  // Runs the governor's plan for a span that starts now. Returns each CPU's mean heat.
  std::span<const double> run(Nanos now, Nanos span);
  void report(Nanos now);
  void apply(const Event& event);

  [[nodiscard]] std::span<const Process> processes() const { return processes_; }
  [[nodiscard]] Nanos busiest_since_report() const;

 private:
  struct Core {
    double free = 1;    // the part of the span that nobody has yet
    double weight = 0;  // of those who share it
    int load = 0;
    bool picked = false;
    CpuReport spent;
  };

  void start(TaskId id, Nanos now);
  void place();
  void give(Process& process, double part, Nanos now, Nanos span);
  [[nodiscard]] bool shares(TaskId id) const;
  [[nodiscard]] bool may_move(const Process& process, int cpu) const;

  Governor* governor_;
  bool heats_given_;
  std::vector<Process> processes_;
  std::vector<Core> cores_;
  std::vector<double> heats_c_;
};

}  // namespace coolsched::machine
