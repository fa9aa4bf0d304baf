// Compares what ran with what was granted, to notice when our picture of the kernel is stale.
#pragma once

#include <span>
#include <vector>

#include "daemon/governor/task_table.h"
#include "daemon/governor/tuning.h"

namespace coolsched {

struct Anomaly {
  enum class Kind : std::uint8_t { kUngrantedRun, kLongWait, kFailedPick };
  // From the mildest to the last resort.
  enum class Repair : std::uint8_t {
    kNone,      // nothing of ours would help: a real-time task has the task's only CPU
    kResync,    // read and write the shared table afresh, and have the kernel queue the task again
    kReattach,  // a resync did not help
  };

  Kind kind;
  Repair repair;
  int cpu = 0;
  TaskId task = 0;  // that waited, or was the last to run without a grant
  Nanos length{};   // of the run or the wait
};

class SelfCheck {
 public:
  explicit SelfCheck(const Machine& machine) : machine_(&machine), cpus_(machine.cpus.size()) {}

  void report_cpu(int cpu, const CpuReport& report) { cpus_[cpu].spent = report; }
  // `grants` were in force for the `span` that has just been reported, of which `late` is after
  // their end. A task that was picked and did not run is skipped for a while, so that it holds
  // nobody up.
  void check(TaskTable& tasks, std::span<const Grant> grants, const Tuning& tuning, Nanos span,
             Nanos late, Nanos now);

  std::vector<Anomaly> anomalies;  // of the last check

 private:
  struct Cpu {
    CpuReport spent;
    Nanos ran{};  // in this span, by tasks that need heat
    double heat_cs = 0;
    Nanos excess{};  // a leaky sum of what neither the bucket nor lag explains
    TaskId last_task = 0;
    Nanos resynced_at = Domain::kLongAgo;
  };

  void check_runs(const TaskTable& tasks, std::span<const Grant> grants, Nanos span, Nanos late,
                  Nanos now);
  void check_pick(TaskTable& tasks, int cpu, TaskId id, Nanos span, Nanos now);
  void check_waits(TaskTable& tasks, const Tuning& tuning, Nanos now);

  const Machine* machine_;
  std::vector<Cpu> cpus_;
  Nanos waits_checked_at_{};
};

}  // namespace coolsched
