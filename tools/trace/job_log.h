// Finds the jobs of the tasks that have a deadline, from the kernel's events alone.
#pragma once

#include "tools/trace/live_task.h"
#include "tools/trace/run_report.h"

namespace coolsched::trace {

// It counts as bpf/jobs.bpf.h does, and so checks that. A job counts if it was released within the
// report's time, and finished or missed within it.
class JobLog {
 public:
  explicit JobLog(RunReport& run) : run_(&run) {}

  // Each of these two may end the spell before, for which the task needs its row.
  void woke(LiveTask& task, Tick now);
  void end_spell(LiveTask& task, Tick now);
  void ran(LiveTask& task, int cpu, Tick length);
  void step(const StepEvent& step, bool counts);

 private:
  void add(const LiveTask& task, const LiveTask::Spell& spell, Tick finish, bool caught_up);

  RunReport* run_;
};

}  // namespace coolsched::trace
