/* What the rig's BPF program sends to the rig. */
#pragma once

#include <linux/types.h>

/* NOLINTBEGIN(*-macro-usage,*-macro-to-enum): shared with C */
#define RIG_MAX_CPUS 1024
#define RIG_MAX_ACCOUNTS 256
#define RIG_NAME_SIZE 16

/* A CPU's time goes to one account: one of these two, or a workload's. */
#define RIG_IDLE 0
#define RIG_OTHER 1
#define RIG_FIRST_WORKLOAD 2
/* NOLINTEND(*-macro-usage,*-macro-to-enum) */

struct rig_event {
  __u64 time_ns;
  __u32 cpu;
  __u32 account;   /* from now on, if the next two are 0 */
  __u32 khz;       /* from now on, if not 0 */
  __s32 named_pid; /* if not 0, this task has taken the account's name */
  __u64 lost;      /* not 0 once any event has been missed */
};
