#include "daemon/service/priority.h"

#include <linux/capability.h>
#include <sys/mman.h>
#include <sys/prctl.h>
#include <sys/resource.h>

#include "daemon/kernel/preflight.h"
#include "daemon/service/journal.h"

namespace coolsched {

void raise_priority() {
  ::setpriority(PRIO_PROCESS, 0, PRIO_MIN);
}

void lock_memory() {
  // khugepaged runs at nice 19, and would hold our mmap lock while it waits behind a crowd.
  ::prctl(PR_SET_THP_DISABLE, 1UL, 0UL, 0UL, 0UL);
  // Under a limit, locking future pages would sooner or later make an allocation fail.
  rlimit limit{};
  const bool unlimited =
      read_kernel_facts().can(CAP_IPC_LOCK) ||
      (::getrlimit(RLIMIT_MEMLOCK, &limit) == 0 && limit.rlim_cur == RLIM_INFINITY);
  if (!unlimited || ::mlockall(MCL_CURRENT) != 0 || ::mlockall(MCL_FUTURE | MCL_ONFAULT) != 0) {
    log_warning(
        "cannot lock the daemon's memory, so memory pressure may interrupt the cap; give it "
        "CAP_IPC_LOCK or `ulimit -l unlimited`");
  }
}

}  // namespace coolsched
