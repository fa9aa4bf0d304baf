#include "tools/compare/run/supervisor.h"

#include <fmt/core.h>

#include <algorithm>
#include <cstdio>
#include <cstring>

#include "support/error.h"
#include "support/text.h"

namespace coolsched::compare {

Supervisor::Supervisor() {
  sigemptyset(&awaited_);
  // Ctrl-Z ends it too, since a suspended comparison could leave the machine with no cap.
  for (const int signal : {SIGCHLD, SIGINT, SIGQUIT, SIGTERM, SIGTSTP}) {
    sigaddset(&awaited_, signal);
  }
  const bool under_nohup = std::signal(SIGHUP, SIG_IGN) == SIG_IGN;
  if (!under_nohup) {
    std::signal(SIGHUP, SIG_DFL);
    sigaddset(&awaited_, SIGHUP);
  }
  std::signal(SIGCHLD, SIG_DFL);  // if it is ignored, the kernel keeps no exit status
  sigset_t blocked = awaited_;
  sigaddset(&blocked, SIGPIPE);
  sigaddset(&blocked, SIGTTOU);
  ::sigprocmask(SIG_BLOCK, &blocked, &first_mask_);

  ::sched_getparam(0, &first_priority_);
  const sched_param lowest{.sched_priority = std::max(1, first_priority_.sched_priority)};
  is_real_time_ = ::sched_setscheduler(0, SCHED_FIFO, &lowest) == 0;
}

void Supervisor::sleep(Nanos span) const {
  const auto [seconds, nanos] = std::lldiv(std::max(span, Nanos{}).count(), std::nano::den);
  const timespec timeout{.tv_sec = seconds, .tv_nsec = nanos};
  const int signal = ::sigtimedwait(&awaited_, nullptr, &timeout);
  if (signal > 0 && signal != SIGCHLD) {
    throw Failure(fmt::format("interrupted by SIG{}", ::sigabbrev_np(signal)));
  }
}

void Supervisor::undo() const {
  ::sched_setscheduler(0, first_policy_, &first_priority_);
  ::sigprocmask(SIG_SETMASK, &first_mask_, nullptr);
}

void say(std::string_view line) {
  std::fputs((printable(line) + '\n').c_str(), stderr);
}

}  // namespace coolsched::compare
