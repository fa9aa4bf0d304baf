// The file that a workload's tasks share with the rig: their orders, and what they lived through.
// It holds no heat. Only the chip knows those.
#pragma once

#include <sched.h>

#include <algorithm>
#include <array>
#include <atomic>
#include <cstdint>
#include <numeric>

namespace coolsched::guest {

enum class Kind {
  kBusy,      // never sleeps
  kWaker,     // has a job of `run`, once in every `pause`
  kSleeper,   // runs for `run`, then sleeps for `pause`
  kOnOff,     // is busy for `run` by the clock, then sleeps for `pause`
  kSpinners,  // runs for `run`, then spins until all the others have
  kBarrier,   // the same, but sleeps there
  kRing,      // waits for a token from a pipe, runs for `run`, and passes it to the next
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
  int brake_state_fd;     // -1 on a chip without levels
  double memory;          // the part of its time at the top level that does not scale
  std::int64_t start_ns;  // on CLOCK_MONOTONIC
  std::int64_t run_ns;    // at the top level
  std::int64_t pause_ns;
  std::int64_t deadline_ns;
  double vary;
  bool reserves;
  cpu_set_t cpus;
};

struct TaskScore {
  std::atomic<std::int64_t> due_ns;  // since when it has wanted the CPU, or when it next will
  std::atomic<std::int64_t> longest_wait_ns;
  std::atomic<std::int64_t> rounds;  // of its kind's loop: the work that it has done
};

// Counts values in even steps. The last step also holds all that are larger.
template <std::int64_t kStep>
struct Histogram {
  std::array<std::atomic<std::uint32_t>, 10'000> counts;

  void add(std::int64_t value) {
    ++counts.at(std::clamp<std::int64_t>(value / kStep, 0, std::ssize(counts) - 1));
  }
  void clear() {
    for (auto& count : counts) {
      count.store(0, std::memory_order_relaxed);
    }
  }
  [[nodiscard]] double total() const { return std::accumulate(counts.begin(), counts.end(), 0.0); }
  // The upper edge of the step that holds it.
  [[nodiscard]] std::int64_t quantile(double part) const {
    std::int64_t step = 0;
    for (double left = part * total(); left > 0; ++step) {
      left -= counts.at(step);
    }
    return step * kStep;
  }
};

struct Scoreboard {
  static constexpr int kMostTasks = 10'000;

  Orders orders;
  Histogram<10'000> latencies_ns;
  Histogram<1> stretches_percent;  // of the jobs that ran
  std::atomic<std::uint32_t> late_jobs;
  std::atomic<std::uint32_t> skipped_jobs;
  std::atomic<std::uint32_t> arrivals;  // at the barrier, over all rounds
  std::array<TaskScore, kMostTasks> tasks;
};

}  // namespace coolsched::guest
