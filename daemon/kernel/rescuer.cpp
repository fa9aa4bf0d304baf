#include "daemon/kernel/rescuer.h"

#include <bpf/libbpf.h>
#include <poll.h>
#include <sched.h>
#include <sys/eventfd.h>
#include <unistd.h>

#include <array>
#include <cerrno>

#include "support/error.h"

namespace coolsched {

Rescuer::Rescuer(int alarm_fd)
    : alarm_(ring_buffer__new(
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
  while (watched[0].revents == 0) {
    ::poll(watched.data(), watched.size(), -1);
    if (ring_buffer__consume(alarm_.get()) > 0) {
      requeue_task(::getpid());
    }
  }
}

// Setting a task's parameters to what they are changes nothing, but the kernel takes it off its
// queue to do so. If it has become real-time meanwhile, the call fails.
void requeue_task(int pid) {
  const sched_param unchanged{.sched_priority = 0};
  ::sched_setparam(pid, &unchanged);
}

}  // namespace coolsched
