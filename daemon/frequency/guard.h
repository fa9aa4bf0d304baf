// A second process, which undoes the daemon's frequency limits if the daemon dies or hangs.
//
// A limit outlives its writer, and no code in the daemon runs after SIGKILL or SIGSTOP. The guard
// is the same program under another name, in a session of its own, so that neither
// `pkill coolschedd` nor a signal to the daemon's process group reaches it. It reads a socket: the
// daemon sends a byte now and then while it holds a limit, and its end closes when it dies.
#pragma once

#include <sys/types.h>

#include <span>
#include <string>

#include "support/fd.h"
#include "support/units.h"

namespace coolsched {

// The daemon's handle on its guard.
class Guard {
 public:
  Guard(const std::string& program, const std::string& root);  // throws Failure
  Guard(const Guard&) = delete;
  Guard& operator=(const Guard&) = delete;
  ~Guard();

  // Says that the daemon is alive, and whether it holds limits. While it does, call this several
  // times a second. False if the guard has died.
  [[nodiscard]] bool reassure(bool holding, Nanos now);

 private:
  Fd socket_;
  pid_t pid_ = 0;
  bool holding_ = false;
  Nanos sent_at_{};
};

// main() starts with these two.
bool started_as_guard(std::span<char* const> arguments);
int run_guard(std::span<char* const> arguments);

// Undoes the limits that a dead daemon has left, and says what came of it. Throws Failure.
std::string restore_limits(const std::string& root);

}  // namespace coolsched
