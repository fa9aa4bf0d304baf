#include "daemon/service/signals.h"

#include <poll.h>
#include <sys/signalfd.h>

#include <cerrno>
#include <csignal>

#include "support/error.h"

namespace coolsched {

Signals::Signals(Ring& ring, std::function<void(int)> handle)
    : ring_(&ring), handle_(std::move(handle)) {
  sigset_t set;
  sigemptyset(&set);
  for (const int signal : {SIGTERM, SIGINT, SIGHUP}) {
    sigaddset(&set, signal);
  }
  fd_ = Fd(::signalfd(-1, &set, SFD_CLOEXEC | SFD_NONBLOCK));
  if (!fd_ || ::pthread_sigmask(SIG_BLOCK, &set, nullptr) != 0 ||
      std::signal(SIGPIPE, SIG_IGN) == SIG_ERR) {
    throw Failure("cannot listen for signals: " + errno_text(errno));
  }
  listen();
}

void Signals::listen() {
  pending_ = ring_->poll(fd_.get(), POLLIN, [this] {
    signalfd_siginfo info{};
    while (::read(fd_.get(), &info, sizeof info) == sizeof info) {
      handle_(static_cast<int>(info.ssi_signo));
    }
    listen();
  });
}

}  // namespace coolsched
