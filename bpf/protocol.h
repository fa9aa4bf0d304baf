/*
 * Everything that crosses the boundary between coolschedd and its BPF scheduler.
 *
 * The two share one `struct cs_shared`, mapped into the daemon. A field is written by one side,
 * unless its comment says that the other clears it or gives its first value. A step of the daemon
 * goes:
 *
 *  1. Take and clear `changed`, and read those rows of `tasks`, and all of `cpus`.
 *  2. Write each task's `heat`, each cgroup's weights, each CPU's `staged` grant, and the tasks
 *     that are `released` from their quotas.
 *  3. Run the `commit` program. It makes the staged grants live, kicks the CPUs that must switch,
 *     and sets the time at which the grants expire.
 *
 * Between steps the scheduler needs no help. A CPU runs, in this order:
 *
 *  - exempt tasks: the daemon, per-CPU kernel threads and exiting tasks;
 *  - tasks that are being killed, stopped or frozen, until they have acted on it;
 *  - bursts: a task that has woken and has had less than its share of time and heat, for as long as
 *    that holds and the burst allowance lasts, and for some milliseconds in a row if others wait;
 *  - the first of the grant's picks that is runnable;
 *  - tasks whose heat is at most the grant's ceiling, by weighted virtual time;
 *  - nothing: it idles.
 *
 * A task that yields passes the rest of its turn to the next in the queue, as a burst if need be.
 * A task whose cgroup has used up its quota is *parked* until the daemon releases it.
 *
 * All of it is charged to the task's row. If no commit comes in time, the capped CPUs' grants
 * lapse, and they run little but kernel threads; CS_LEASE_NS later the scheduler unloads itself,
 * and the kernel's own takes over.
 *
 * A CPU is *lost* while it is offline, or once a real-time task has kept it for some milliseconds.
 * Nothing is queued there that could wait elsewhere. What was there already is *stranded*, and only
 * the kernel can take it off a CPU's local queue, so the daemon has the kernel enqueue it again.
 * The same goes for a CPU that ignores its queue, as one does just before it goes offline.
 *
 * The `doorbell` ring buffer wakes the daemon early: when the scheduler has been unloaded, a CPU
 * has gone offline or online, or tasks are stranded; and, if the commit asked for it, when a task
 * is parked, or a CPU passes its `busy_limit_ns` or leaves a task waiting. `lapse_alarm` wakes
 * another of its threads when the grants lapse.
 *
 * Times are nanoseconds on CLOCK_MONOTONIC. Heats are in 1/CS_HEAT_PER_C of a degree.
 */
#pragma once

#include <linux/types.h>

/* NOLINTBEGIN(modernize-*,performance-enum-size,cppcoreguidelines-*): this is also C. */
enum {
  CS_MAX_CPUS = 1024,
  CS_MAX_TASKS = 32768,
  CS_TASK_WORDS = CS_MAX_TASKS / 64,
  CS_MAX_GROUPS = 8192,
  CS_MAX_DEPTH = 16,
  CS_MAX_RELEASES = 256,
  CS_MAX_PICKS = 2,
  CS_COMM_LEN = 16,
  CS_HEAT_PER_C = 64,
  CS_FULL_SPEED = 1024,
  CS_UNIT_WEIGHT = 1 << 20,
  CS_LEAST_WEIGHT = CS_UNIT_WEIGHT / 4096,
  CS_UNIT_COST = 1 << 16,
  CS_LEASE_NS = 1000000000,
  CS_SHORTEST_TURN_NS = 500000,

  CS_NO_TASK = -1,
  CS_ROOT_GROUP = 0,
  CS_CEILING_NOBODY = -1,
  CS_CEILING_OPEN = 0x7ffffffe,
  CS_HEAT_HELD = 0x7fffffff, /* above every ceiling: runs only when picked */
};

/* Exit codes of the scheduler's own. */
enum {
  CS_EXIT_LEASE_EXPIRED = 1,
  CS_EXIT_TABLE_FULL = 2,
};

/* The cgroup settings that cannot be honoured. */
enum {
  CS_IGNORES_WEIGHTS = 1,     /* the kernel has no CONFIG_FAIR_GROUP_SCHED */
  CS_IGNORES_QUOTAS = 2,      /* nor CONFIG_CFS_BANDWIDTH */
  CS_IGNORES_SOME_GROUPS = 4, /* past CS_MAX_GROUPS or CS_MAX_DEPTH */
};

/* One task. BPF claims a row at fork. The daemon frees it, once it has read that it is dead. */
struct cs_task {
  __u64 runtime_ns;       /* without the turn that is under way; see cs_cpu */
  __u64 waiting_since_ns; /* 0 unless it waits for a CPU */
  __u64 woke_at_ns;
  __u64 born_at_ns; /* 0 until the row is filled in */
  __u64 cgroup_id;
  char comm[CS_COMM_LEN];
  __s32 pid; /* changes when a thread calls exec */
  __s32 tgid;
  __s32 parent_tgid;
  __s32 heat;            /* written by the daemon; starts as unknown_heat */
  __u16 nice_weight;     /* 100 at nice 0 */
  __u16 group;           /* a row of `groups` */
  __u16 ran_on;          /* where runtime_ns last grew */
  __u16 home;            /* the CPU that it runs on, or in whose queue it waits */
  __u16 cpu_count;       /* how many CPUs its affinity allows */
  __u16 affinity_serial; /* changes with the affinity */
  __u8 runnable;
  __u8 exempt;
  __u8 kthread;   /* one that others may wait on */
  __u8 real_time; /* it has left us for a real-time class */
  __u8 parked;
  __u8 dead;

  /* The rest is BPF's own. */
  __u8 bursting;
  __u8 ending;      /* it runs only to die, stop or freeze */
  __u8 handed_work; /* by the task that woke it */
  __u16 picked_on;
  __u16 vtime_cpu; /* whose clock vtime is on */
  __u32 weight;    /* with its cgroups' */
  __u32 util;
  __s64 credit_ns; /* run time that its share still allows */
  __u64 runtime_at_waking_ns;
  __u64 runtime_at_hand_over_ns; /* when it last woke, or handed work to another task */
  __u64 vtime;
  __u64 counted; /* the CPU, above bit 32, to whose queued_weight it adds the low bits */
  __u64 util_at_ns;
} __attribute__((aligned(64)));

/* One cgroup that has the cpu controller, under the kernel's own number for it. */
struct cs_group {
  __u64 paid_until_ns; /* its tasks may run once this has passed */
  __u64 quota_cost;    /* period / quota, in 1/CS_UNIT_COST; 0 with no quota */
  __u32 shares;        /* cpu.weight or cpu.idle; 1024 for a weight of 100 */
  __u16 parent;
  __u8 limited; /* it or an ancestor has a quota */

  /* Written by the daemon, in 1/CS_UNIT_WEIGHT. A task's weight is its nice weight times `scale`,
   * up to `most_weight`. Both are 0 until the daemon has met the group. */
  __u64 scale;
  __u32 most_weight;

  /* The rest is BPF's own. */
  __u64 serial; /* the kernel reuses the numbers */
  __u64 read_at_ns;
  __u64 saves_ns; /* how far paid_until_ns may fall behind */
} __attribute__((aligned(64)));

/* Where a CPU is among the others. */
struct cs_place {
  __u16 capacity;      /* CS_FULL_SPEED for the fastest kind */
  __u16 sibling;       /* another thread of its core, or itself */
  __u16 cache;         /* the first of the CPUs that share its last-level cache */
  __u16 next_in_cache; /* they form a ring */
  __u16 cache_size;    /* how many they are */
};

struct cs_grant {
  __s32 picks[CS_MAX_PICKS];   /* rows, or CS_NO_TASK */
  __u32 turn_ns[CS_MAX_PICKS]; /* if not 0, that pick is for one turn of this length */
  __s32 ceiling;
  __s32 fair_heat;       /* a hotter task's share of time is less in proportion; 0 for no limit */
  __s32 alarm_heat;      /* ring the doorbell if a hotter task keeps the CPU; 0 for never */
  __u16 island;          /* tasks move by themselves only between CPUs of one island */
  __u8 capped;           /* the grant of an uncapped CPU never lapses */
  __u8 pull;             /* wake this CPU to look at the other queues */
  __u32 top_khz;         /* 0 without cpufreq */
  __u32 limit_khz;       /* that the daemon has asked the kernel for */
  __u64 round_ns;        /* turns shrink until the queue goes round in this much run time */
  __s64 burst_allowance; /* heat times nanoseconds, added to what is left */
  __u64 busy_limit_ns;   /* ring the doorbell after this much run time; 0 for never */
};

struct cs_cpu {
  /* Totals, without the spell that began at since_ns. The rest of the time went to real-time
   * tasks. BPF ends a spell before it adds to a total, and the daemon reads in the other order, so
   * a race can count a spell late but never twice. */
  __u64 task_ns;
  __u64 idle_ns;
  __u64 burst_ns; /* the part of task_ns that went to bursts */
  __u64 speed_ns; /* task_ns, weighted by the part of top_khz at which it ran */
  __u64 cube_ns;  /* the same, by that part cubed */
  __u64 since_ns;
  __u64 lost_since_ns; /* equals since_ns while a real-time task keeps the CPU */
  __s32 current;       /* a row, or CS_NO_TASK */
  __u16 speed;         /* of the last turn, in 1/CS_FULL_SPEED of top_khz; 0 without cpufreq */
  __u8 idle;
  __u8 online;
  __u8 ignores_queue; /* it is open, and idles while tasks wait there */

  /* The rest is BPF's own. */
  __u8 current_is_brief; /* exempt or bursting: it is not preempted */
  __u8 idled_with_queue; /* at the watch timer's last look */
  __u8 kthread_cuts_in;  /* one that is bound here has woken since the last ordinary turn began */
  __u8 yielded;
  __u8 tickless; /* a slice has overrun, and no tick has come since */
  __u8 pushes;   /* its task is leaving for a better CPU */
  __u16 next_near;
  __u16 next_far;
  __u64 queued_weight;
  __u64 turn_ends_ns; /* 0 if the tick ends it */
  __s64 burst_left;
  __u64 looked_at_task_ns; /* task_ns when it last looked at its grant and its queue */
  __u64 ring_at_task_ns;
  __u64 vtime;
  __u64 util_at_ns;
  __u64 boosted_at_ns;
  __u32 util;
  __u32 io_boost;
  __u32 khz; /* as its driver last announced; 0 if it never has */
  __u32 balance_count;
  struct cs_grant grant;
  struct cs_place place; /* written by the daemon */
} __attribute__((aligned(64)));

struct cs_shared {
  /* Written by the daemon. */
  __u32 cpu_count;
  __s32 daemon_tgid;
  __s32 unknown_heat;
  __u8 wants_doorbell; /* BPF clears these two when it rings */
  __u8 wants_parking_bell;
  __u64 valid_for_ns; /* of the staged grants */
  __u32 release_count;
  __u32 released[CS_MAX_RELEASES];
  struct cs_grant staged[CS_MAX_CPUS];

  /* Written by BPF. */
  __u32 grants_lapsed;
  __u8 stranded;  /* the daemon clears it */
  __u8 ignores;   /* CS_IGNORES_* */
  __u32 watching; /* the watch timer is armed */
  __u64 review_at_ns;
  __s32 exit_kind; /* the kernel's enum scx_exit_kind; 0 while attached */
  __s64 exit_code;
  char exit_reason[128];
  __s32 queues_in_use; /* how many CPUs have a queued_weight */
  struct cs_cpu cpus[CS_MAX_CPUS];
  struct cs_group groups[CS_MAX_GROUPS];

  /* Bitmaps of rows: BPF sets bits and the daemon clears them. BPF skips the atomic write where
   * a `changed` bit is already set, so the daemon reads each changed row in the next step too. */
  __u64 claimed[CS_TASK_WORDS];
  __u64 changed[CS_TASK_WORDS];
  struct cs_task tasks[CS_MAX_TASKS];
};
/* NOLINTEND(modernize-*,performance-enum-size,cppcoreguidelines-*) */
