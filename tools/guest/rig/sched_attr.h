// The kernel's struct sched_attr, whose header clashes with the C library's.
#pragma once

#include <sys/syscall.h>
#include <unistd.h>

#include <cstdint>

namespace coolsched::guest {

struct SchedAttr {
  // To the calling thread.
  [[nodiscard]] bool apply() const { return ::syscall(SYS_sched_setattr, 0, this, 0) == 0; }

  std::uint32_t size = sizeof(SchedAttr);
  std::uint32_t policy = 0;
  std::uint64_t flags = 0;
  std::int32_t nice = 0;
  std::uint32_t priority = 0;
  std::int64_t runtime_ns = 0;
  std::int64_t deadline_ns = 0;
  std::int64_t period_ns = 0;
  std::uint32_t util_min = 0;
  std::uint32_t util_max = 0;
};

}  // namespace coolsched::guest
