/* What the brake shares with the rig and its workloads. */
#pragma once

#include <linux/types.h>

#include "tools/guest/rig/activity_event.h"

/* Bits of a task's personality. They are WHOLE_SECONDS and SHORT_INODE, which the kernel ignores,
 * and keeps over fork and exec. */
enum {                           /* NOLINT(performance-enum-size): this is also C */
       BRAKE_EXEMPT = 0x2000000, /* it is never braked */
       BRAKE_STEADY = 0x1000000, /* it is no faster for other CPUs being idle */
};

struct brake_state {
  __u32 top_khz;
  __u32 khz[RIG_MAX_CPUS]; /* NOLINT(*-avoid-c-arrays); 0 for a CPU without levels */
};
