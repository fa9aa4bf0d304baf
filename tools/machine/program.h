// A scenario's task as threads of the simulated kernel: when they work, sleep and wake each other.
#pragma once

#include <deque>
#include <vector>

#include "support/random.h"
#include "tools/machine/kernel/kernel.h"
#include "tools/machine/scenario.h"

namespace coolsched::machine {

// The part of a run that its figures are for.
struct Window {
  Nanos from{};
  Nanos to{};
};

// All the copies of one task.
class Program {
 public:
  struct Score {
    std::uint64_t jobs = 0;  // those released in the window, and due in it
    std::uint64_t jobs_in_time = 0;
    std::vector<double> stretches;  // of those that ended
    std::uint64_t rounds = 0;       // of the barrier or the whole ring, or from sleep to sleep
  };
  struct Copy {
    Copy(Program& program, Thread& its_thread, size_t its_index);

    Thread& thread;
    size_t index;
    Timer alarm;  // wakes it, or ends its work if it is awake
    bool has_job = false;
    Nanos released_at{};
    double job_s = 0;
  };

  // Its threads are forked at `start`.
  Program(Kernel& kernel, const Work& work, Nanos start, Window window, std::uint64_t seed);
  Program(const Program&) = delete;
  Program& operator=(const Program&) = delete;
  ~Program() = default;

  [[nodiscard]] const Work& work() const { return *work_; }
  [[nodiscard]] const std::deque<Copy>& copies() const { return copies_; }
  [[nodiscard]] const Score& score() const { return score_; }

 private:
  void resume(Copy& copy);
  void run_periodic(Copy& copy);
  void run_on_and_off(Copy& copy);
  void run_sleeper(Copy& copy);
  void meet_at_barrier(Copy& copy);
  void pass_token(Copy& copy);
  void sleep_until(Copy& copy, Nanos when);
  void count_round();

  Kernel* kernel_;
  const Work* work_;
  Nanos start_;
  Window window_;
  std::optional<Nanos> period_;
  double job_s_;
  Random random_;
  std::deque<Copy> copies_;
  Timer starter_;
  size_t arrived_ = 0;  // at the barrier
  size_t holder_ = 0;   // of the token
  Score score_;
};

}  // namespace coolsched::machine
