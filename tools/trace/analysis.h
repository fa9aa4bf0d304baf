// Turns a trace's events into a run's figures.
#pragma once

#include <limits>
#include <map>
#include <optional>
#include <string>
#include <vector>

#include "tools/trace/audit.h"
#include "tools/trace/events.h"
#include "tools/trace/frequency_log.h"
#include "tools/trace/job_log.h"
#include "tools/trace/live_task.h"
#include "tools/trace/run_report.h"
#include "tools/trace/thermal_log.h"

namespace coolsched::trace {

struct TraceOptions {
  // The part to report on, counted from the trace's first event.
  Nanos from{};
  Nanos to = Nanos::max();
  // If set, a longer wait is a missed deadline, and the daemon's deadlines play no part.
  std::optional<Nanos> deadline;
  Nanos lag{GrantAudit::kDefaultLag};
  // Of each job, by the task's name. They go before the daemon's.
  std::map<std::string, Nanos, std::less<>> job_deadlines;
};

// Follows every CPU and task through a trace, in one pass and in bounded memory.
class Analysis final : public TraceSink {
 public:
  // A CPU that leaves idle within this long was only waking up.
  static constexpr Tick kIdleExit = 500'000;

  // `run` must outlive this, and is complete after finish().
  Analysis(RunReport& run, const TraceOptions& options)
      : run_(&run),
        options_(options),
        audit_(tasks_, run, options.lag.count()),
        thermal_(run),
        frequencies_(thermal_),
        jobs_(run) {}

  void on_header(HeaderFact fact, std::string_view text) override { run_->header.*fact = text; }
  void on_switch(const SwitchEvent& event) override;
  void on_task(const TaskEvent& event) override;
  void on_frequency(const FrequencyEvent& event) override;
  void on_lost(int cpu, std::uint64_t count) override;
  void on_recorder(int pid) override { recorder_pid_ = pid; }
  void on_domain(size_t index, std::string_view sensor, const CpuSet& cpus) override;
  void on_step(const StepEvent& step) override;
  void on_gap(Nanos time) override;
  void on_zone(Nanos time, std::string_view zone, double temp_c) override;
  // Throws BadInput if there was nothing to report on.
  void finish();

 private:
  struct Cpu {
    CpuRow row;
    bool seen = false;       // until its first switch, which names who had it from the start
    std::optional<int> pid;  // nothing while unknown
    Tick accounted = 0;
    int waiting = 0;
    Tick wanted_since = 0;  // the start of this stretch of idling with a task waiting
  };

  bool move_to(Nanos time);
  Cpu& cpu_at(int cpu);
  LiveTask& task_for(const Thread& thread);
  TaskRow& row_of(LiveTask& task);
  void account(Cpu& cpu);
  void account_idle(Cpu& cpu, Span& span);
  void set_state(LiveTask& task, LiveTask::State state, int cpu);
  void follow_jobs(LiveTask& task);
  void set_deadline(LiveTask& task, Tick by_the_daemon);
  void wait_on(Cpu& cpu, int change);
  void switch_in(LiveTask& task, int cpu);
  void end_wait(LiveTask& task);
  void count_miss(LiveTask& task);
  void end_stale_readings();
  void take_tasks(const StepEvent& step);
  void take_costs(const StepEvent& step);
  void take_misses(const StepEvent& step);
  void forget_idle_tasks();
  void add_warnings();

  RunReport* run_;
  TraceOptions options_;
  std::optional<Nanos> first_;
  Nanos latest_{};
  Tick now_ = 0;
  Tick signed_now_ = 0;    // below 0 before the part to report on
  bool counting_ = false;  // the part to report on has begun
  bool ended_ = false;
  bool has_stepped_ = false;
  std::optional<Tick> last_step_;
  bool has_readings_ = false;  // of the daemon's, which still hold
  int recorder_pid_ = 0;       // its own wake-ups are no part of the run's
  std::uint64_t gaps_ = 0;
  std::uint64_t out_of_order_ = 0;
  LiveTasks tasks_;
  std::map<std::string, int, std::less<>> shared_rows_;
  std::vector<Cpu> cpus_;
  std::vector<std::optional<size_t>> domain_rows_;  // by place in a step
  CpuSet clocked_;  // where the trace names no domain: the CPUs that have had a frequency
  GrantAudit audit_;
  ThermalLog thermal_;
  FrequencyLog frequencies_;
  JobLog jobs_;
};

}  // namespace coolsched::trace
