#include "daemon/frequency/guard.h"

#include <fmt/core.h>
#include <poll.h>
#include <sched.h>
#include <sys/prctl.h>
#include <sys/socket.h>
#include <sys/wait.h>

#include <array>
#include <cerrno>
#include <csignal>
#include <thread>

#include "daemon/frequency/limit_record.h"
#include "support/error.h"
#include "support/spawn.h"

namespace coolsched {
namespace {

using namespace std::chrono_literals;

constexpr const char* kGuardName = "cpufreq-guard";
constexpr Nanos kBetweenBeats = 250ms;
constexpr int kHangMs = 1200;
constexpr char kHolding = 'h';
constexpr char kHoldingNothing = '-';

// Returns when the daemon has gone.
void watch_daemon(const std::string& root) {
  for (bool holding = false;;) {
    pollfd socket{.fd = STDIN_FILENO, .events = POLLIN};
    if (::poll(&socket, 1, holding ? kHangMs : -1) == 0) {
      // The record stays as it is. A daemon that wakes up sees these writes as the operator's.
      const LimitRecord record(root);
      holding = false;
      for (const HeldLimit& limit : record.held()) {
        holding = !record.undo(limit) || holding;
      }
      continue;
    }
    char beat = 0;
    if (::read(STDIN_FILENO, &beat, 1) != 1) {
      return;
    }
    holding = beat == kHolding;
  }
}

// An offline policy cannot be written, so the guard stays until its CPUs are back, a new daemon
// has taken the record over, or it is told to end.
void clean_up_after_daemon(const std::string& root) {
  sigset_t endings;
  sigemptyset(&endings);
  sigaddset(&endings, SIGTERM);
  const timespec pause{.tv_nsec = Nanos(500ms).count()};
  do {
    LimitRecord record(root);
    // A dying daemon may close the socket before it drops the lock.
    if (!record.lock(1s) || record.undo_all().empty()) {
      return;
    }
  } while (::sigtimedwait(&endings, nullptr, &pause) != SIGTERM);
}

}  // namespace

Guard::Guard(const std::string& program, const std::string& root) {
  std::array<int, 2> ends{};
  if (::socketpair(AF_UNIX, SOCK_STREAM | SOCK_CLOEXEC, 0, ends.data()) != 0) {
    throw Failure(fmt::format("cannot make a socket for {}: {}", kGuardName, errno_text(errno)));
  }
  socket_ = Fd(ends[0]);
  const Fd theirs(ends[1]);

  std::vector<std::string> words{kGuardName};
  if (!root.empty()) {
    words.push_back(root);
  }
  pid_ = spawn_survivor(program, std::move(words), theirs.get());
  // Real-time tasks are outside sched_ext, so the guard does not depend on a hung daemon's grants.
  // Where this is refused it still runs in time, once the BPF scheduler has unloaded itself.
  const sched_param lowest{.sched_priority = 1};
  ::sched_setscheduler(pid_, SCHED_FIFO, &lowest);
}

Guard::~Guard() {
  socket_ = {};
  // It ends at once, unless it has an offline policy to wait for.
  for (int tries = 0; tries < 40 && ::waitpid(pid_, nullptr, WNOHANG) == 0; ++tries) {
    std::this_thread::sleep_for(5ms);
  }
}

bool Guard::reassure(bool holding, Nanos now) {
  // Limits come and go with every slot. Only the first after a lull is news to the guard.
  if (now - sent_at_ < kBetweenBeats && (holding_ || !holding)) {
    return true;
  }
  sent_at_ = now;
  if (!std::exchange(holding_, holding) && !holding) {
    return ::waitpid(pid_, nullptr, WNOHANG) == 0;
  }
  const char beat = holding ? kHolding : kHoldingNothing;
  return ::send(socket_.get(), &beat, 1, MSG_DONTWAIT | MSG_NOSIGNAL) == 1 || errno == EAGAIN;
}

bool started_as_guard(std::span<char* const> arguments) {
  return !arguments.empty() && std::string_view(arguments[0]) == kGuardName;
}

int run_guard(std::span<char* const> arguments) {
  ::prctl(PR_SET_NAME, kGuardName);
  const std::string root = arguments.size() > 1 ? arguments[1] : "";
  try {
    watch_daemon(root);
    clean_up_after_daemon(root);
  } catch (const Failure&) {
    // The record has been taken away, and the guard has nobody to tell.
    return 1;
  }
  return 0;
}

std::string restore_limits(const std::string& root) {
  if (::access((root + kLimitRecordPath).c_str(), F_OK) != 0 && errno == ENOENT) {
    return "no frequency limit is left";
  }
  LimitRecord record(root);
  if (!record.lock(1s)) {
    return "a running daemon looks after the frequency limits";
  }
  std::string left;
  for (const HeldLimit& limit : record.undo_all()) {
    left += fmt::format("{}policy{}", left.empty() ? "" : ", ", limit.policy);
  }
  return left.empty() ? "no frequency limit is left"
                      : fmt::format(
                            "a frequency limit is left on {}, which is offline or cannot be "
                            "written; run this again when it can",
                            left);
}

}  // namespace coolsched
