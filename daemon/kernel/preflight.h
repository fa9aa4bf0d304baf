// Whether this machine can run the scheduler, for the daemon and for `coolctl doctor` alike.
#pragma once

#include <cstdint>
#include <optional>
#include <string>

#include "support/cpu_set.h"

namespace coolsched {

struct KernelFacts {
  std::string release;
  bool has_sched_ext = false;
  bool has_btf = false;
  std::string isolated_cpus;
  int possible_cpus = 1;
  int tasks = 0;
  int io_uring_error = 0;          // the errno of making a ring
  int io_uring_disabled = 0;       // the sysctl
  std::uint64_t capabilities = 0;  // this process's effective set

  [[nodiscard]] bool can(unsigned capability) const {
    return ((capabilities >> capability) & 1U) != 0;
  }
};

KernelFacts read_kernel_facts();

struct Obstacle {
  std::string cause;
  std::string fix;
};

// What keeps the scheduler from running on this kernel, privileges aside. Pure.
std::optional<Obstacle> find_obstacle(const KernelFacts& facts);

// Each throws a Failure that names the cause and the fix. They are cheap and change nothing, unlike
// an attempt to attach, which holds up every fork while it lasts.
void check_kernel_support();
void check_no_other_scheduler();

// False from the moment that the kernel begins to unload one, long before it tells the scheduler.
bool is_a_scheduler_enabled();

int possible_cpu_count();
CpuSet online_cpus();

}  // namespace coolsched
