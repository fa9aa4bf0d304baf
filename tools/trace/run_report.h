// All that a report knows of one input, whether a trace or a simulated job file.
#pragma once

#include <cstdint>
#include <map>
#include <optional>
#include <string>
#include <vector>

#include "daemon/protocol/step_event.h"
#include "tools/trace/events.h"
#include "tools/trace/histogram.h"
#include "tools/trace/timeline.h"

namespace coolsched::trace {

// The figures of one task or job. In a very long list, later ones share a row by name.
struct TaskRow {
  std::string name;  // untrusted bytes
  int id = -1;       // the pid, or the job's row; -1 if the row is shared
  std::optional<double> heat;
  Tick ran = 0;
  Tick ran_capped = 0;       // the part on capped CPUs
  Tick longest_wait = 0;     // runnable but not running, after a wake-up or a preemption
  Histogram latency;         // from a wake-up or release to running
  std::uint64_t missed = 0;  // of its jobs if it has a deadline, and else of its slices
  std::uint64_t ungranted_runs = 0;
  Tick ungranted = 0;
  Tick deadline = 0;  // the last, if it had one
  std::uint64_t jobs = 0;
  StepEvent::Cost cost;  // what the daemon's account of it gained
};

// One job of a task that has a deadline.
struct TracedJob {
  Tick release = 0;
  Tick due = 0;
  Tick finish = 0;  // for a missed job that another follows at once, its deadline
  Tick work = 0;    // that it got, at the top level. Missed jobs in a row get even parts
  bool missed = false;
  int row = 0;
  int cpu = 0;
  double heat_c = 0;  // as it was then taken to be
};

// How many of the listed jobs could have been in time, in the paper's model.
struct JobOptimum {
  std::uint64_t jobs = 0;
  std::uint64_t met = 0;  // in the trace
  std::uint64_t best = 0;
  std::uint64_t bound = 0;
  std::vector<std::string> left_out;  // of the model
};

struct TracedJobs {
  static constexpr size_t kMostListed = 20'000;
  // The time that jobs ran at one level.
  struct LevelUse {
    double power = 1;
    Tick time = 0;
  };

  std::uint64_t count = 0;
  std::uint64_t missed = 0;
  std::optional<std::uint64_t> missed_claimed;  // by the daemon
  std::vector<TracedJob> first;
  std::map<int, StepEvent::Core> cores;  // by CPU, as last reported
  std::map<double, LevelUse> levels;     // by speed
  std::optional<JobOptimum> optimum;
};

// Something that is known for a part of the time.
struct Gauge {
  Tick known = 0;
  double integral = 0;
};

// The four parts add up to the run's duration.
struct CpuRow {
  int cpu = 0;
  bool capped = false;
  Tick busy = 0;
  Tick idle = 0;
  Tick forced_idle = 0;  // idle while a task was waiting for this CPU
  Tick unknown = 0;      // events were lost
  std::map<Reason, Tick> forced_idle_by_reason;
  Gauge mhz;  // by the kernel's events
};

struct DomainRow {
  std::string sensor;
  CpuSet cpus;
  std::optional<double> peak;
  Tick measured = 0;  // the time for which there was a reading
  double integral = 0;
  Tick above_cap = 0;
  Gauge mhz;
  Gauge watts;
};

// A task on a capped CPU against the grant in force.
struct Breach {
  enum class Kind : std::uint8_t {
    kUngranted,  // nothing allowed it to run
    kOutOfTurn,  // it was allowed, but a task that the grant puts first was waiting
  };

  Kind kind = Kind::kUngranted;
  Tick begin = 0;
  Tick length = 0;
  int cpu = 0;
  int pid = 0;
  int row = 0;
};

struct GrantCheck {
  Tick lag = 0;          // how long after its step a switch may be
  Tick longest_lag = 0;  // the most of that which a task took to leave
  Tick checked = 0;      // run time on capped CPUs that was held against a grant
  Tick unchecked = 0;    // run time there for which the trace cannot tell
  std::uint64_t ungranted_runs = 0;
  Tick ungranted = 0;
  std::uint64_t out_of_turn_runs = 0;
  std::vector<Breach> first_breaches;
};

struct RunReport {
  std::string input;
  Header header;
  bool simulated = false;  // then a tick is a slot, and temperatures are in the paper's unit
  std::vector<std::string> policies;  // in order of first use; "kernel" while paused
  std::optional<double> cap;          // the last one
  Tick origin = 0;                    // the trace's own clock at time 0
  Tick duration = 0;
  std::uint64_t events = 0;
  std::uint64_t lost_events = 0;
  Histogram latency;                    // on the capped CPUs, or on all if the input names none
  std::optional<std::uint64_t> missed;  // nothing if the input has no deadlines
  std::optional<std::uint64_t> missed_claimed;  // by the daemon
  std::optional<std::uint64_t> completed;       // jobs
  std::optional<Tick> longest_allowed_wait;     // if that is what `missed` counts
  TracedJobs jobs;
  std::optional<GrantCheck> grants;  // nothing if the input has no grants
  std::vector<std::string> warnings;
  std::vector<DomainRow> domains;
  std::vector<CpuRow> cpus;
  std::vector<TaskRow> tasks;
  Timeline timeline;
};

// The row for a task that has none yet: its own while there is room, then one for its name, then
// one for all the rest. `shared` remembers the latter two.
int add_row(RunReport& run, std::map<std::string, int, std::less<>>& shared, std::string_view name,
            int id);

}  // namespace coolsched::trace
