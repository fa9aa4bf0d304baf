// Whether this kernel and this process can load a scheduler.
#pragma once

#include "support/cpu_set.h"

namespace coolsched {

// Throws a Failure that names the cause and the fix unless the kernel has sched_ext, we may load a
// scheduler, and no other is loaded. It changes nothing.
void check_kernel_support();
void check_no_other_scheduler();

int possible_cpu_count();
CpuSet online_cpus();

}  // namespace coolsched
