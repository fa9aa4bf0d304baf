// What the analysis keeps of a task while it lives.
#pragma once

#include <array>
#include <cstdint>
#include <optional>
#include <string>
#include <unordered_map>

#include "daemon/protocol/step_event.h"
#include "tools/trace/timeline.h"

namespace coolsched::trace {

// What a trace has told of one task so far.
struct LiveTask {
  enum class State : std::uint8_t { kUnknown, kAsleep, kWaiting, kRunning };

  // From the kernel.
  std::string comm;
  int pid = 0;
  int prio = 120;
  int cpu = 0;  // where it waits or runs
  State state = State::kUnknown;
  Tick since = 0;      // in that state
  bool woken = false;  // its wait began with a wake-up, not a preemption
  Tick waited_until = 0;
  bool exiting = false;

  // From the daemon.
  std::optional<double> heat_c;
  std::optional<double> earlier_heat_c;  // before the step at `reported`
  bool guessed = false;
  Tick reported = 0;
  bool exempt = false;
  Tick daemons_deadline = 0;
  StepEvent::Cost cost;  // its last totals

  Tick deadline = 0;  // of each job, or 0
  // From a wake-up to the next, if it has a deadline. Here times before the report's are negative.
  struct Spell {
    Tick woke_at = 0;
    std::optional<Tick> slept_at;
    Tick deadline = 0;
    Tick work = 0;  // at the top level
    int cpu = 0;    // where it last ran
  };
  std::optional<Spell> spell;

  // The audit's accounts.
  struct {
    int cpu = -1;
    Tick until = 0;
  } allowed;  // its last run under a grant
  Tick burst_left = 0;
  Tick burst_debt = 0;                     // run time in bursts that rest has not yet paid for
  std::array<Tick, 2> breach_end{-1, -1};  // by kind

  int row = -1;  // none until it has a figure
};

using LiveTasks = std::unordered_map<int, LiveTask>;  // by pid

}  // namespace coolsched::trace
