// One run of the user's command, in a session of its own.
#pragma once

#include <sys/types.h>

#include <atomic>
#include <optional>
#include <string>
#include <vector>

#include "support/fd.h"
#include "tools/compare/run/supervisor.h"

namespace coolsched::compare {

// It reads nothing, and all that it prints goes to our standard error.
class Job {
 public:
  // The process waits for start(), so that rules for its pid can come first. Its pid stands in
  // `noted` for as long as there is something to kill. Throws Failure.
  Job(std::vector<std::string> words, const Supervisor& supervisor, std::atomic<pid_t>& noted);
  Job(const Job&) = delete;
  Job& operator=(const Job&) = delete;
  ~Job();  // ends its process group, so that nothing left behind heats the next run

  static void kill_orphan(pid_t pid);  // for when the process that started it cannot

  [[nodiscard]] pid_t pid() const { return pid_; }
  void start() const;

  // Nothing while it runs, empty if it succeeded, and else as in "exited with status 3". Throws
  // BadInput if there is no such program.
  [[nodiscard]] std::optional<std::string> ending() const;

 private:
  std::string program_;
  std::atomic<pid_t>* noted_;
  Fd gate_;  // carries the word to start, and back the error of exec
  pid_t pid_ = 0;
};

}  // namespace coolsched::compare
