#include "daemon/kernel/rescuer.h"

#include <bpf/libbpf.h>
#include <poll.h>
#include <sys/eventfd.h>
#include <sys/syscall.h>
#include <unistd.h>

#include <algorithm>
#include <array>
#include <cerrno>
#include <optional>

#include "daemon/kernel/peek.h"
#include "support/error.h"

namespace coolsched {
namespace {

// The first version of the kernel's struct sched_attr, which older C libraries lack.
struct SchedAttr {
  std::uint32_t size = sizeof(SchedAttr);
  std::uint32_t policy = 0;
  std::uint64_t flags = 0;
  std::int32_t nice = 0;
  std::uint32_t priority = 0;
  std::uint64_t runtime_ns = 0;
  std::uint64_t deadline_ns = 0;
  std::uint64_t period_ns = 0;
};
constexpr std::uint64_t kResetOnFork = 0x01;
constexpr std::uint64_t kKeepPolicy = 0x08;

std::optional<SchedAttr> read_attr(int pid) {
  SchedAttr attr;
  return ::syscall(SYS_sched_getattr, pid, &attr, sizeof attr, 0) == 0 ? std::optional(attr)
                                                                       : std::nullopt;
}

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
    lapsed = peek(shared_->lapsed_at_ns) != 0 && peek(shared_->exit_kind) == 0;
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

// The kernel takes a task off its queue to change its parameters. sched_setparam() counts as a
// change even where it makes none, and fails if the task has become real-time meanwhile. But for a
// SCHED_IDLE task or one with a slice of its own it returns early, so those get a real change that
// is undone at once.
void requeue_task(int pid) {
  const std::optional<SchedAttr> its = read_attr(pid);
  static const std::uint64_t usual_slice_ns = read_attr(0).value_or(SchedAttr{}).runtime_ns;
  const bool is_idle = its && its->policy == SCHED_IDLE;
  const bool is_fair = its && (its->policy == SCHED_OTHER || its->policy == SCHED_BATCH);
  const sched_param unchanged{.sched_priority = 0};
  if (is_idle) {
    const int on_fork = (its->flags & kResetOnFork) != 0 ? SCHED_RESET_ON_FORK : 0;
    ::sched_setscheduler(pid, SCHED_BATCH | on_fork, &unchanged);
    ::sched_setscheduler(pid, SCHED_IDLE | on_fork, &unchanged);
  } else if (is_fair && its->runtime_ns != usual_slice_ns) {
    for (const std::uint64_t slice_ns : {std::uint64_t{0}, its->runtime_ns}) {
      const SchedAttr attr{.flags = kKeepPolicy, .nice = its->nice, .runtime_ns = slice_ns};
      ::syscall(SYS_sched_setattr, pid, &attr, 0);
    }
  } else {
    ::sched_setparam(pid, &unchanged);
  }
}

}  // namespace coolsched
