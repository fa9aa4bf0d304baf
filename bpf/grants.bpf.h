/* How grants become live, what runs when the daemon is late, and the end of its lease. */
#pragma once

#include "turns.bpf.h"

/* From 5% of a CPU to 80% within the lease. */
#define TRICKLE_DOUBLES_NS (CS_LEASE_NS / 5)

/* Makes a CPU act on its new grant, and leaves it alone where nothing would change. */
static __always_inline void enforce(__s32 number, const struct cs_cpu* cpu) {
  const __s64 excess = (__s64)(cpu->draw - cpu->grant.inflow);
  const __s32 current = ONCE(cpu->current);
  const __s32 pick = cpu->grant.pick;
  if (!cpu->online) {
    /* Offlining waits for the CPU to empty, and looks again only when that CPU schedules. It would
     * wait for good if another CPU had taken the last task. */
    if (cpu->since_ns) {
      kick_cpu(number, 0);
    }
  } else if (!cpu->since_ns) {
    kick_cpu(number, 0); /* nothing is known of it yet: see dispatch */
  } else if (current == CS_NO_TASK) {
    if (cpu->grant.pull || cpu->queued || cpu->unavailable || pick != CS_NO_TASK ||
        cpu->grant.job_count) {
      kick_cpu(number, SCX_KICK_IDLE);
    }
  } else if (cpu->runs_job ||
             (cpu->draw && (pick != CS_NO_TASK ? current != pick
                                               : cpu->grant.fill < LONGEST_SLICE_NS * excess))) {
    kick_cpu(number, SCX_KICK_PREEMPT);
  }
}

__noinline int make_live(__u32 number, __u64 now) {
  struct cs_cpu* cpu = cpu_at(number);
  const struct cs_grant* staged = &shared.staged[number & (CS_MAX_CPUS - 1)];
  cpu->grant = *staged;
  fill_bucket(cpu, now);
  cpu->pick_wait_left_ns = (__s64)staged->pick_wait_ns;
  cpu->ring_at_task_ns = staged->ring_after_ns ? cpu->task_ns + staged->ring_after_ns : 0;
  enforce((__s32)number, cpu);
  return 0;
}

static __always_inline long commit_grants(void) {
  const long error = start_timer(EXPIRY_TIMER, shared.valid_for_ns);
  const __u64 now = bpf_ktime_get_ns();
  ONCE(shared.lapsed_at_ns) = 0;
  __u32 cpu;
  bpf_for(cpu, 0, shared.cpu_count) {
    make_live(cpu, now);
  }
  return error;
}

/* Whether the daemon's loop waits for another task, such as the holder of a lock. */
static __always_inline bool is_daemon_blocked(void) {
  struct task_struct* p = bpf_task_from_pid(shared.daemon_tgid);
  if (!p) {
    return false;
  }
  const bool blocked = p->__state & TASK_UNINTERRUPTIBLE;
  bpf_task_release(p);
  return blocked;
}

/* The daemon may wait in the global queue, behind one CPU's local one, so the idle CPUs look too.
 * This races with a commit, and at worst spoils one plan. */
__noinline int give_trickle(__u32 number, __u64 now, __u32 doublings) {
  struct cs_cpu* cpu = cpu_at(number);
  if (cpu->grant.capped && ONCE(shared.lapsed_at_ns)) {
    cpu->grant.pick = CS_NO_TASK;
    cpu->grant.overdraft = 0;
    cpu->grant.job_heat = 0;
    cpu->grant.inflow = 0;
    cpu->grant.fill = cpu->grant.trickle << doublings;
    fill_bucket(cpu, now);
  }
  cpu->grant.pull = true;
  enforce((__s32)number, cpu);
  return 0;
}

static int on_expiry(void* map, __u32* key, struct timer* self) {
  (void)map;
  (void)key;
  const __u64 now = bpf_ktime_get_ns();
  const __u64 lapsed_at = ONCE(shared.lapsed_at_ns);
  if (lapsed_at && now - lapsed_at >= CS_LEASE_NS) {
    hand_back_to_kernel(CS_EXIT_LEASE_EXPIRED);
    return 0;
  }
  if (!lapsed_at) {
    __u64 nothing = 0;
    ONCE(shared.lapsed_at_ns) = now;
    bpf_ringbuf_output(&lapse_alarm, &nothing, sizeof nothing, 0);
  }
  bpf_timer_start(&self->timer, CS_TRICKLE_PERIOD_NS, 0);
  /* We cannot tell whom it waits for, and holding that task back would cost the whole cap. */
  const __u32 doublings =
      lapsed_at && is_daemon_blocked() ? (now - lapsed_at) / TRICKLE_DOUBLES_NS : 0;
  __u32 cpu;
  bpf_for(cpu, 0, shared.cpu_count) {
    give_trickle(cpu, now, doublings);
  }
  return 0;
}
