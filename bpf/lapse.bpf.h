/* What runs when the daemon is late, and the end of its lease. */
#pragma once

#include "queues.bpf.h"

/* One shortest turn in each is a twentieth of the CPU. */
#define STAND_IN_PERIOD_NS (20LL * CS_SHORTEST_TURN_NS)

static __always_inline void pick_for_now(__u32 number, int place, __s32 id, __u32 turn_ns) {
  struct cs_grant* grant = &cpu_at(number)->grant;
  /* This races with a commit. At worst it replaces a pick for one slot. */
  if (ONCE(shared.grants_lapsed)) {
    row_at(id)->picked_on = number;
    grant->turn_ns[place] = turn_ns;
    grant->picks[place] = id;
  }
}

/* The daemon may be late because it waits for a task that only it could let run: for kswapd, or for
 * the holder of a lock. So the first task in line gets a short turn, and a kernel thread the rest.
 */
__noinline int stand_in(__u32 number) {
  struct cs_cpu* cpu = cpu_at(number);
  if (!cpu->grant.capped || !cpu->online) {
    return 0;
  }
  bool found_task = false;
  bool found_kthread = false;
  bpf_rcu_read_lock();
  {
    QUEUE_ITERATOR(queue, number);
    for (struct task_struct* p; (p = bpf_iter_scx_dsq_next(&queue));) {
      const __s32 id = id_of(p);
      if (id == CS_NO_TASK || row_at(id)->heat == CS_HEAT_HELD) {
        continue;
      }
      if (row_at(id)->kthread && !found_kthread) {
        found_kthread = true;
        pick_for_now(number, 1, id, 0);
      } else if (!row_at(id)->kthread && !found_task) {
        found_task = true;
        pick_for_now(number, 0, id, CS_SHORTEST_TURN_NS);
      }
    }
  }
  bpf_rcu_read_unlock();
  if (found_task || found_kthread) {
    enforce((__s32)number, cpu);
  }
  return 0;
}

static int on_stand_in(void* map, __u32* key, struct timer* self) {
  (void)map;
  (void)key;
  if (ONCE(shared.grants_lapsed)) {
    bpf_timer_start(&self->timer, STAND_IN_PERIOD_NS, 0);
    __u32 cpu;
    bpf_for(cpu, 0, shared.cpu_count) {
      stand_in(cpu);
    }
  }
  return 0;
}

__noinline int lapse(__u32 cpu_number) {
  struct cs_cpu* cpu = cpu_at(cpu_number);
  if (cpu->grant.capped) {
    cpu->grant.picks[0] = cpu->grant.picks[1] = CS_NO_TASK;
    cpu->grant.ceiling = CS_CEILING_NOBODY;
    cpu->burst_left = 0;
    enforce((__s32)cpu_number, cpu);
  }
  /* The daemon may be late because it waits in the global queue, behind one CPU's bursts. */
  if (cpu->online && cpu->idle) {
    kick_cpu((__s32)cpu_number, SCX_KICK_IDLE);
  }
  return 0;
}

static int on_expiry(void* map, __u32* key, struct timer* self) {
  (void)map;
  (void)key;
  if (ONCE(shared.grants_lapsed)) {
    hand_back_to_kernel(CS_EXIT_LEASE_EXPIRED);
    return 0;
  }
  ONCE(shared.grants_lapsed) = true;
  bpf_timer_start(&self->timer, CS_LEASE_NS, 0);
  __u32 cpu;
  bpf_for(cpu, 0, shared.cpu_count) {
    lapse(cpu);
  }
  start_timer(STAND_IN_TIMER, STAND_IN_PERIOD_NS);
  bpf_ringbuf_output(&lapse_alarm, &cpu, sizeof cpu, 0);
  return 0;
}
