// Child processes that never block the rig.
#pragma once

#include <sys/types.h>

#include <functional>
#include <optional>
#include <string>
#include <vector>

#include "support/fd.h"

namespace coolsched::guest {

using Words = std::vector<std::string>;

inline Words operator+(Words left, const Words& right) {
  left.insert(left.end(), right.begin(), right.end());
  return left;
}

// exec(), or the exit status 127.
[[noreturn]] void replace_process(Words command);

// A child in a process group of its own, free to run on any CPU. The group dies with this object.
class Process {
 public:
  enum class Output { kCapture, kInherit };

  // `prepare` runs in the child, before the command.
  explicit Process(
      Words command, Output output = Output::kCapture,
      const std::function<void()>& prepare = [] {});
  Process(const Process&) = delete;
  Process& operator=(const Process&) = delete;
  ~Process();

  [[nodiscard]] pid_t pid() const { return pid_; }
  void signal(int number) const;
  // As a shell gives it, once the child has ended. Never blocks.
  std::optional<int> exit_status();
  [[nodiscard]] std::string out() const;
  [[nodiscard]] std::string err() const;

 private:
  Fd out_;
  Fd err_;
  pid_t pid_ = 0;
  std::optional<int> status_;
};

}  // namespace coolsched::guest
