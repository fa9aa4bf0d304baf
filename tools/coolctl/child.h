// A command that coolctl waits for, and stands in for meanwhile.
#pragma once

#include <sys/types.h>

#include <csignal>
#include <functional>

namespace coolsched {

// Signals that are sent to us go to it, and it is killed if we are. So, as far as can be, the
// caller's caller sees what it would if we had become the command.
class Child {
 public:
  // `exec` runs in the new process, and either replaces it or throws. What it throws leaves this
  // constructor there, to be reported as any other error is.
  explicit Child(const std::function<void()>& exec);

  // Whether `exec` replaced it. This waits until that is known.
  [[nodiscard]] bool started() const { return started_; }
  // Gives the status, as waitpid() does.
  int wait();

 private:
  sigset_t passed_on_{};
  pid_t pid_ = 0;
  bool started_ = false;
};

// Returns the exit status, or dies of the same signal.
int end_like(int wait_status);

}  // namespace coolsched
