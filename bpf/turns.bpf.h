/* A task's turn on a CPU: how long it lasts, and the charging of it. */
#pragma once

#include "bucket.bpf.h"
#include "cgroups.bpf.h"
#include "order.bpf.h"
#include "timers.bpf.h"

/* The last of a bucket buys at least this much, or a turn would be all switching. */
#define LEAST_TIMER_NS 100000
/* Tasks that wake each other would spend a tenth of each switch on their weights. */
#define REWEIGH_NS 500000

/* The fair class's weights. Those that sched_ext offers are rounded to 1% of nice 0. */
static __always_inline __u32 nice_weight_of(const struct task_struct* p) {
  static const __u32 weights[64] = {
      88761, 71755, 56483, 46273, 36291, 29154, 23254, 18705, 14949, 11916, 9548, 7620, 6100, 4904,
      3906,  3121,  2501,  1991,  1586,  1277,  1024,  820,   655,   526,   423,  335,  272,  215,
      172,   137,   110,   87,    70,    56,    45,    36,    29,    23,    18,   15};
  return p->policy == SCHED_IDLE ? 3 : weights[(p->static_prio - MAX_RT_PRIO) & 63];
}

/* Pid, name, weight and cgroup can change without a callback, so each turn copies them again. */
static __always_inline void describe(struct cs_task* row, struct task_struct* p, __u64 now) {
  row->pid = p->pid;
  /* A memcpy would go byte by byte. */
  ((__u64*)row->comm)[0] = ((const __u64*)p->comm)[0];
  ((__u64*)row->comm)[1] = ((const __u64*)p->comm)[1];
  if (row->weight && now - row->weighed_at_ns < REWEIGH_NS) {
    return;
  }
  row->weighed_at_ns = now;
  row->nice_weight = nice_weight_of(p);
  row->cgroup_id = p->cgroups->dfl_cgrp->kn->id;
  row->group = group_of(p, now);
  weigh(row);
}

static int on_turn_over(void* map, __u32* key, struct timer* self) {
  (void)map;
  (void)self;
  const __u32 number = *key - FIRST_TURN_TIMER;
  const __u64 ends_ns = ONCE(cpu_at(number)->turn_ends_ns);
  /* A CPU that rests must schedule after any interrupt: see watch_cpu(). */
  if ((ends_ns && ends_ns <= bpf_ktime_get_ns()) ||
      (cpu_at(number)->idle && cpu_at(number)->queued)) {
    kick_cpu((__s32)number, SCX_KICK_PREEMPT);
  }
  return 0;
}

/* The kernel ends a slice only at a tick. So it takes a timer to end a short turn, or to stop as
 * the bucket runs dry. CPUs that were filled together then also rest together. */
static __always_inline void time_turn(__s32 number, __s32 id, bool is_overdue) {
  struct cs_cpu* cpu = cpu_at(number);
  const struct cs_task* row = row_at(id);
  __s64 turn_ns = LONGEST_SLICE_NS;
  if (cpu->queued && id != cpu->grant.pick && !cpu->runs_job) {
    /* Whatever its weight, an overdue task gets an even part of the round. */
    const __u64 others = is_overdue ? row->weight * queued_count(cpu) : cpu->queued % ONE_QUEUED;
    const __s64 fair_ns = (__s64)turn_of(cpu, row, others);
    turn_ns = cpu->tickless && fair_ns > SLICE_NS ? SLICE_NS : fair_ns;
  }
  if (!cpu->runs_job && passes_pick(cpu, row) && cpu->pick_wait_left_ns > 0 &&
      cpu->pick_wait_left_ns < turn_ns) {
    turn_ns = cpu->pick_wait_left_ns;
  }
  const __s64 left = heat_left_for(cpu, row);
  const __s64 excess = (__s64)(cpu->draw - (cpu->runs_job ? 0 : cpu->grant.inflow));
  if (excess > 0 && left < turn_ns * excess) {
    turn_ns = left > excess * LEAST_TIMER_NS ? (__s64)((__u64)left / excess) + 1 : LEAST_TIMER_NS;
  }
  if (turn_ns < LONGEST_SLICE_NS) {
    cpu->turn_ends_ns = cpu->since_ns + turn_ns;
    start_timer(FIRST_TURN_TIMER + number, turn_ns);
  }
}

static __always_inline void begin_idle(struct cs_cpu* cpu, __u64 now) {
  ONCE(cpu->since_ns) = now;
  smp_wmb();
  ONCE(cpu->idle) = true;
}

static __always_inline void end_idle(struct cs_cpu* cpu, __u64 now) {
  if (cpu->idle) {
    ONCE(cpu->idle) = false;
    smp_wmb();
    drain_bucket(cpu, now - cpu->since_ns, 0);
    ONCE(cpu->idle_ns) += now - cpu->since_ns;
    ONCE(cpu->since_ns) = now;
  }
}

/* The daemon's heat is no task's, and must not put one CPU's rest out of step. */
static __always_inline void begin_turn(struct cs_cpu* cpu, __s32 id, __u64 now) {
  end_idle(cpu, now);
  cpu->rivals = cpu->queued % ONE_QUEUED;
  cpu->runs_job = leads(cpu, row_at(id));
  cpu->draw = row_at(id)->tgid == shared.daemon_tgid ? 0 : draw_of(cpu, row_at(id));
  ONCE(cpu->since_ns) = now;
  smp_wmb();
  ONCE(cpu->current) = id;
}

/* Charges the current task for its turn. Runs under that CPU's runqueue lock. */
__noinline int end_turn(__s32 cpu_number, struct task_struct* p __arg_trusted, __u64 now) {
  struct cs_cpu* cpu = cpu_at(cpu_number);
  struct cs_task* row = row_at(cpu->current);
  const __u64 ran = now - cpu->since_ns;

  ONCE(cpu->current) = CS_NO_TASK;
  smp_wmb();
  ONCE(cpu->task_ns) += ran;
  ONCE(row->runtime_ns) += ran;
  ONCE(cpu->since_ns) = now;
  const bool ran_job = cpu->runs_job;
  cpu->runs_job = false;
  if (ran_job) {
    cpu->grant.job_heat -= (__s64)(ran * cpu->draw);
  } else if (passes_pick(cpu, row)) {
    cpu->grant.overdraft -= (__s64)(ran * cpu->draw);
    cpu->pick_wait_left_ns -= (__s64)ran;
  } else {
    drain_bucket(cpu, ran, cpu->draw);
  }
  describe(row, p, now);
  if (ran_job) {
    row->vtime = cpu->vtime; /* it runs out of order, and is neither owed nor in debt */
    row->bursting = false;
  } else {
    charge(cpu, row, ran, now);
  }
  if (group_at(row->group)->limited) {
    charge_quotas(row->group, ran, now);
  }
  cpu->turn_ends_ns = 0;
  row->ending = false;
  row->exempt = is_exempt(p);
  row->exiting = (p->flags & PF_EXITING) != 0;
  mark_changed(row);
  const bool holds_back =
      ran_job ? cpu->grant.job_heat <= 0 : bucket_of(cpu) <= 0 && (!row->exempt || cpu->queued);
  if (holds_back || (cpu->ring_at_task_ns && cpu->task_ns >= cpu->ring_at_task_ns)) {
    call_daemon();
  }
  return 0;
}
