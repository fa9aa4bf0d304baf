/* A timer for what no callback tells us: that a CPU is unavailable, or that its tick has stopped
 * while tasks wait there. It also reviews the waiting tasks, and runs only while a CPU has work. */
#pragma once

#include "review.bpf.h"

#define WATCH_PERIOD_NS (8 * MS)

static __always_inline void start_watching(void) {
  if (!ONCE(shared.watching) && !__sync_lock_test_and_set(&shared.watching, true) &&
      start_timer(WATCH_TIMER, WATCH_PERIOD_NS)) {
    ONCE(shared.watching) = false;
  }
}

static void report_stranded(void) {
  if (!ONCE(shared.stranded)) {
    ONCE(shared.stranded) = true;
    ring_doorbell();
  }
}

/* They take what waits in the global queue, which may be the daemon itself, and what they can of
 * an unavailable CPU's queue. */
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
 * grace period. A reader that was preempted there would hold that up for good. It takes two looks,
 * since one could find a kick on its way. */
static __always_inline bool ignores_queue(__u32 number, struct cs_cpu* cpu) {
  const bool before = cpu->idled_with_queue;
  cpu->idled_with_queue = cpu->idle && scx_bpf_dsq_nr_queued(number) > 0;
  if (cpu->idled_with_queue && !before) {
    kick_cpu((__s32)number, 0); /* dispatch clears the flag */
  }
  return before && cpu->idled_with_queue;
}

/* Returns whether the CPU has work. */
__noinline int watch_cpu(__u32 number, __u64 now) {
  struct cs_cpu* cpu = cpu_at(number);
  const bool is_long = (__s64)(now - ONCE(cpu->since_ns)) >= LONGEST_SLICE_NS;
  const bool has_queue = cpu->queued || scx_bpf_dsq_nr_queued(SCX_DSQ_LOCAL_ON | number) > 0;
  if (!cpu->unavailable && is_long && (real_time_task_has(cpu) || ignores_queue(number, cpu))) {
    ONCE(cpu->unavailable) = true;
    wake_idle_cpus();
  }
  const __s32 current = ONCE(cpu->current);
  if (cpu->unavailable && has_queue) {
    report_stranded();
  } else if (cpu->idle && has_queue && number == bpf_get_smp_processor_id()) {
    /* After an interrupt, such as this one, the kernel counts no idle time for a CPU that has
     * runnable tasks, until it schedules again. ondemand and top go by that count. */
    kick_cpu((__s32)number, 0);
  } else if (current != CS_NO_TASK && is_long &&
             (has_queue || cpu->grant.priced || group_at(row_at(current)->group)->limited)) {
    /* Some kernels leave a nohz_full CPU's tick stopped, and then no slice ends. */
    cpu->tickless = true;
    kick_cpu((__s32)number, SCX_KICK_PREEMPT);
  }
  return has_queue || (cpu->online && !cpu->idle);
}

static int on_watch(void* map, __u32* key, struct timer* self) {
  (void)map;
  (void)key;
  (void)self;
  __sync_lock_test_and_set(&shared.watching, false);
  const __u64 now = bpf_ktime_get_ns();
  if (scx_bpf_dsq_nr_queued(PARKED_QUEUE) > 0) {
    start_watching();
  }
  __u32 cpu;
  bpf_for(cpu, 0, shared.cpu_count) {
    if (watch_cpu(cpu, now)) {
      start_watching();
    }
  }
  review_waiting_tasks(now);
  return 0;
}
