#include "tools/coolctl/child.h"

#include <fcntl.h>
#include <fmt/core.h>
#include <sys/prctl.h>
#include <sys/resource.h>
#include <sys/wait.h>
#include <unistd.h>

#include <array>
#include <cerrno>
#include <tuple>

#include "support/error.h"
#include "support/fd.h"

namespace coolsched {
namespace {

[[noreturn]] void fail_to_start() {
  throw Failure(fmt::format("cannot start the job: {}; check `ulimit -a`", errno_text(errno)));
}

// The terminal sends these to its whole foreground group, so the child has them already.
bool is_from_terminal(const siginfo_t& signal) {
  return signal.si_code == SI_KERNEL &&
         (signal.si_signo == SIGINT || signal.si_signo == SIGQUIT || signal.si_signo == SIGWINCH);
}

}  // namespace

Child::Child(const std::function<void()>& exec) {
  std::array<int, 2> ends{};
  if (::pipe2(ends.data(), O_CLOEXEC) != 0) {
    fail_to_start();
  }
  const Fd failure_seen(ends[0]);
  Fd failure(ends[1]);

  // Job control must stop us too, or the shell would not notice.
  ::sigfillset(&passed_on_);
  for (const int stop : {SIGTSTP, SIGTTIN, SIGTTOU}) {
    ::sigdelset(&passed_on_, stop);
  }
  sigset_t mask{};
  ::pthread_sigmask(SIG_BLOCK, &passed_on_, &mask);
  // While it is ignored, the kernel keeps no status for us.
  const auto on_child = std::signal(SIGCHLD, SIG_DFL);
  const pid_t parent = ::getpid();
  pid_ = ::fork();
  if (pid_ < 0) {
    fail_to_start();
  }
  if (pid_ == 0) {
    ::prctl(PR_SET_PDEATHSIG, SIGKILL);
    if (::getppid() != parent) {
      ::_exit(1);
    }
    std::ignore = std::signal(SIGCHLD, on_child);
    ::pthread_sigmask(SIG_SETMASK, &mask, nullptr);
    try {
      exec();
    } catch (...) {
      std::ignore = ::write(failure.get(), "!", 1);
      throw;
    }
  }
  failure = Fd();
  char failed = 0;
  started_ = ::read(failure_seen.get(), &failed, 1) == 0;
}

int Child::wait() {
  int status = 0;
  while (::waitpid(pid_, &status, WNOHANG) == 0) {
    siginfo_t signal{};
    if (::sigwaitinfo(&passed_on_, &signal) > 0 && signal.si_signo != SIGCHLD &&
        !is_from_terminal(signal)) {
      ::kill(pid_, signal.si_signo);
    }
  }
  return status;
}

int end_like(int wait_status) {
  if (WIFEXITED(wait_status)) {
    return WEXITSTATUS(wait_status);
  }
  const int signal = WTERMSIG(wait_status);
  const rlimit no_core{};  // ours would replace the job's
  ::setrlimit(RLIMIT_CORE, &no_core);
  std::ignore = std::signal(signal, SIG_DFL);
  sigset_t only{};
  ::sigemptyset(&only);
  ::sigaddset(&only, signal);
  ::pthread_sigmask(SIG_UNBLOCK, &only, nullptr);
  std::ignore = std::raise(signal);
  constexpr int kBySignal = 128;  // as a shell has it, for the init of a container
  return kBySignal + signal;
}

}  // namespace coolsched
