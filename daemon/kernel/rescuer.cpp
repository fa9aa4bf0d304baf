#include "daemon/kernel/rescuer.h"

#include <bpf/libbpf.h>
#include <poll.h>
#include <sys/eventfd.h>
#include <unistd.h>

#include <algorithm>
#include <array>
#include <cerrno>

#include "daemon/kernel/peek.h"
#include "support/error.h"

namespace coolsched {
namespace {

std::mutex& priority_mutex() {
  static std::mutex mutex;
  return mutex;
}

}  // namespace

Rescuer::Rescuer(int alarm_fd, const cs_shared& shared)
    : shared_(&shared),
      alarm_(ring_buffer__new(
                 alarm_fd, [](void*, void*, size_t) { return 0; }, nullptr, nullptr),
             ring_buffer__free),
      stop_(::eventfd(0, EFD_CLOEXEC)) {
  if (!alarm_ || stop_.get() < 0) {
    throw Failure("cannot watch the BPF scheduler: " + errno_text(errno));
  }
  thread_ = std::thread([this, alarm_fd] { run(alarm_fd); });
}

Rescuer::~Rescuer() {
  ::eventfd_write(stop_.get(), 1);
  thread_.join();
}

void Rescuer::run(int alarm_fd) {
  std::array<pollfd, 2> watched{
      {{.fd = stop_.get(), .events = POLLIN}, {.fd = alarm_fd, .events = POLLIN}}};
  constexpr int kBetweenTriesMs = 50;
  for (bool lapsed = false; watched[0].revents == 0;) {
    const int events = ::poll(watched.data(), watched.size(), lapsed ? kBetweenTriesMs : -1);
    ring_buffer__consume(alarm_.get());
    lapsed = peek(shared_->grants_lapsed) != 0 && peek(shared_->exit_kind) == 0;
    if (lapsed && events > 0) {
      requeue_task(::getpid());
    } else if (lapsed) {
      // Outranking a real-time task is the last resort, and is meant to last only long enough to
      // leave a BPF program. That task may not give way so soon, hence the further tries.
      const RealTimeLoop raised(::sched_get_priority_max(SCHED_FIFO));
      std::this_thread::sleep_for(std::chrono::milliseconds(1));
    }
  }
}

RealTimeLoop::RealTimeLoop(int priority)
    : only_one_(priority_mutex()), usual_policy_(::sched_getscheduler(::getpid())) {
  ::sched_getparam(::getpid(), &usual_);
  const sched_param raised{.sched_priority = std::max(usual_.sched_priority, priority)};
  ::sched_setscheduler(::getpid(), SCHED_FIFO, &raised);
}

RealTimeLoop::~RealTimeLoop() {
  const int error = errno;
  ::sched_setscheduler(::getpid(), usual_policy_, &usual_);
  errno = error;
}

// Setting a task's parameters to what they are changes nothing, but the kernel takes it off its
// queue to do so. If it has become real-time meanwhile, the call fails.
void requeue_task(int pid) {
  const sched_param unchanged{.sched_priority = 0};
  ::sched_setparam(pid, &unchanged);
}

}  // namespace coolsched
