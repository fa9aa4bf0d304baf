// The file that a workload's tasks share with the rig: their orders, and what they lived through.
// It holds no heat. Only the chip knows those.
#pragma once

#include <sched.h>

#include <array>
#include <atomic>
#include <cstdint>

namespace coolsched::guest {

enum class Kind {
  kBusy,      // never sleeps
  kWaker,     // runs for `run`, once in every `pause`
  kSleeper,   // runs for `run`, then sleeps for `pause`
  kStream,    // starts one process after another, each of which runs for `run`
  kStorm,     // forks children that exit at once, as fast as it can
  kHopper,    // never sleeps, and changes its affinity after every `run`
  kPingPong,  // bounces a byte off a partner through two pipes
  kNamed,     // starts nothing: the workload is any program that takes its name
};

struct Orders {
  Kind kind;
  int count;
  int nice;
  int realtime_priority;
  std::int64_t start_ns;  // on CLOCK_MONOTONIC
  std::int64_t run_ns;
  std::int64_t pause_ns;
  cpu_set_t cpus;
};

struct TaskScore {
  std::atomic<std::int64_t> due_ns;  // since when it has wanted the CPU, or when it next will
  std::atomic<std::int64_t> longest_wait_ns;
  std::atomic<std::int64_t> rounds;  // of its kind's loop: the work that it has done
};

struct Scoreboard {
  static constexpr int kMostTasks = 10'000;
  static constexpr std::int64_t kLatencyStepNs = 10'000;
  static constexpr std::int64_t kLatencySteps = 10'000;

  Orders orders;
  // Wake-ups by their latency. The last step also holds all that are later.
  std::array<std::atomic<std::uint32_t>, kLatencySteps> wakeups;
  std::array<TaskScore, kMostTasks> tasks;
};

}  // namespace coolsched::guest
