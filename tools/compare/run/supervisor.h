// Fits this process to watch over a job: it waits for signals, and runs ahead of the job.
#pragma once

#include <sched.h>

#include <csignal>
#include <string_view>

#include "support/units.h"

namespace coolsched::compare {

// Make it before any thread. It lasts for the rest of the process, so that no second Ctrl-C can cut
// the putting back or the writing of results short.
class Supervisor {
 public:
  Supervisor();

  // Returns early if a child ends. Throws Failure if a signal asks us to stop.
  void sleep(Nanos span) const;

  // If not, a policy may keep us waiting when the job ends, which then seems to take longer.
  [[nodiscard]] bool is_real_time() const { return is_real_time_; }

  // Gives a child the signals and the priority that we started with. It is safe after fork().
  void undo() const;

 private:
  sigset_t awaited_{};
  sigset_t first_mask_{};
  int first_policy_ = ::sched_getscheduler(0);
  sched_param first_priority_{};
  bool is_real_time_ = false;
};

// One line on standard error. It never throws, since the terminal may be gone.
void say(std::string_view line);

}  // namespace coolsched::compare
