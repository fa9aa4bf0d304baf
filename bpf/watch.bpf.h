/* A timer for what no callback tells us: that a real-time task keeps a CPU, that a CPU is about to
 * go offline, or that its tick has stopped while tasks wait there. It also reviews the waiting
 * tasks, and runs only while there are some or a CPU is busy. */
#pragma once

#include "review.bpf.h"

#define WATCH_PERIOD_NS (8 * MS)
/* Longer than a slice that ends on a tick. */
#define LONG_SPELL_NS (6 * MS)

static __always_inline void start_watching(void) {
  if (!ONCE(shared.watching) && !__sync_lock_test_and_set(&shared.watching, true) &&
      start_timer(WATCH_TIMER, WATCH_PERIOD_NS)) {
    ONCE(shared.watching) = false;
  }
}

static __always_inline bool has_waiting_tasks(__u32 cpu) {
  return scx_bpf_dsq_nr_queued(cpu) > 0 || scx_bpf_dsq_nr_queued(SCX_DSQ_LOCAL_ON | cpu) > 0;
}

static void report_stranded(void) {
  if (!ONCE(shared.stranded)) {
    ONCE(shared.stranded) = true;
    ring_doorbell();
  }
}

/* They take what waits in the global queue, which may be the daemon itself, and what they can of
 * a lost CPU's queue. */
__noinline int wake_idle_cpus(void) {
  __u32 number;
  bpf_for(number, 0, shared.cpu_count) {
    if (cpu_at(number)->online && cpu_at(number)->idle) {
      kick_cpu((__s32)number, SCX_KICK_IDLE);
    }
  }
  return 0;
}

/* The kernel stops calling dispatch on a CPU that is to go offline, and tells us only after an RCU
 * grace period. A reader that was preempted there would hold that up for good. One look could also
 * find a kick on its way. On a CPU that is not open, the daemon sees its picks fail. */
static __always_inline void watch_queue(__u32 number, struct cs_cpu* cpu) {
  const bool idles_with_queue = cpu->idle && is_open(cpu) && scx_bpf_dsq_nr_queued(number) > 0;
  ONCE(cpu->ignores_queue) = idles_with_queue && cpu->idled_with_queue;
  cpu->idled_with_queue = idles_with_queue;
  if (cpu->ignores_queue) {
    report_stranded();
  }
}

__noinline int watch_cpu(__u32 number, __u64 now) {
  struct cs_cpu* cpu = cpu_at(number);
  const __u64 since = ONCE(cpu->since_ns);
  watch_queue(number, cpu);
  if (cpu->online && cpu->idle) {
    /* After an interrupt, such as this one, the kernel counts no idle time for a CPU that has
     * runnable tasks, until it schedules again. ondemand and top go by that count. */
    if (number == bpf_get_smp_processor_id() && has_waiting_tasks(number)) {
      kick_cpu((__s32)number, 0);
    }
    return 0;
  }
  if (cpu->online) {
    start_watching();
    if ((__s64)(now - since) < LONG_SPELL_NS) {
      return 0;
    }
    if (real_time_task_has(cpu) && cpu->lost_since_ns != since) {
      ONCE(cpu->lost_since_ns) = since;
      wake_idle_cpus();
    }
  }
  const __s32 current = ONCE(cpu->current);
  const bool limited = current != CS_NO_TASK && group_at(row_at(current)->group)->limited;
  if (!limited && !has_waiting_tasks(number)) {
    return 0;
  }
  if (is_lost(cpu)) {
    report_stranded();
  } else {
    /* Some kernels leave a nohz_full CPU's tick stopped, and then no slice ends. */
    cpu->tickless = true;
    kick_cpu((__s32)number, SCX_KICK_PREEMPT);
  }
  return 0;
}

static int on_watch(void* map, __u32* key, struct timer* self) {
  (void)map;
  (void)key;
  (void)self;
  __sync_lock_test_and_set(&shared.watching, false);
  const __u64 now = bpf_ktime_get_ns();
  __u32 cpu;
  bpf_for(cpu, 0, shared.cpu_count) {
    watch_cpu(cpu, now);
  }
  if (review_waiting_tasks(now)) {
    start_watching();
  }
  return 0;
}
