/* A task's turn on a CPU: how long it lasts, and the charging of it. */
#pragma once

#include "cgroups.bpf.h"
#include "timers.bpf.h"

/* The most credit that a task can save up, and the most debt that counts against it. */
#define MOST_CREDIT_NS (8 * MS)
/* A task that has run for this long since it woke is busy, and not one that hands work to others.
 */
#define BUSY_NS (2 * MS)
/* A slice that begins just before a tick lasts until the second one. */
#define LONGEST_SLICE_NS (SLICE_NS + (4 * MS))
#define LIGHT_RATIO 8

/* Pid, name, weight and cgroup can change without a callback, so each turn copies them again. */
static __always_inline void describe(struct cs_task* row, struct task_struct* p, __u64 now) {
  row->pid = p->pid;
  /* A memcpy would go byte by byte. */
  ((__u64*)row->comm)[0] = ((const __u64*)p->comm)[0];
  ((__u64*)row->comm)[1] = ((const __u64*)p->comm)[1];
  row->nice_weight = p->scx.weight ? p->scx.weight : 100;
  /* Those that nobody waits on, such as ksmd and khugepaged, raise their own nice values. */
  row->kthread = (p->flags & PF_KTHREAD) && row->nice_weight >= 100;
  row->cgroup_id = p->cgroups->dfl_cgrp->kn->id;
  row->group = group_of(p, now);
  weigh(row);
}

/* Of the tasks that want the CPU, apart from a brief one. */
static __always_inline __u64 load_of(const struct cs_cpu* cpu) {
  const __s32 current = cpu->current;
  return cpu->queued_weight +
         (current == CS_NO_TASK || cpu->current_is_brief ? 0 : row_at(current)->weight);
}

/* A task earns run time at the rate of its share: its part of the CPU by weight, and less if it is
 * hotter than the CPU can afford. One that hardly sleeps is left to the grants. */
static __always_inline void earn_credit(struct cs_task* row, const struct cs_cpu* cpu, __u64 now) {
  /* Fine enough for a light task's share of a long queue. The span is bounded so as to fit. */
  const __u64 whole = 1 << 20;
  const __u64 longest_span_ns = 1ULL << 42;
  const __u64 fair_heat = (__u32)cpu->grant.fair_heat;
  const __u64 heat = (__u32)row->heat;
  __u64 share = row->weight * whole / (row->weight + load_of(cpu));
  if (fair_heat && heat > fair_heat) {
    share = share * fair_heat / heat;
  }
  share = share < whole * 4 / 5 ? share : whole * 4 / 5;
  const __u64 span_ns = now - row->woke_at_ns;
  const __s64 credit =
      row->credit_ns +
      (__s64)((span_ns < longest_span_ns ? span_ns : longest_span_ns) * share / whole);
  row->credit_ns = credit > MOST_CREDIT_NS    ? MOST_CREDIT_NS
                   : credit < -MOST_CREDIT_NS ? -MOST_CREDIT_NS
                                              : credit;
}

/* Whether a task that has just woken should cut in on the current one. A consumer that cut in on a
 * producer would take one message at a time, and the producer would never block. */
static __always_inline bool runs_busy_task(const struct cs_cpu* cpu, const struct cs_task* woken) {
  const struct cs_task* row = row_at(cpu->current);
  const __u64 from = woken->handed_work ? row->runtime_at_hand_over_ns : row->runtime_at_waking_ns;
  return (__s64)(row->runtime_ns - from + woken->woke_at_ns - cpu->since_ns) >= BUSY_NS;
}

/* The current task of this CPU is waking `woken` through a pipe or a socket. */
static __always_inline void note_hand_over(struct cs_task* woken) {
  const struct cs_cpu* cpu = cpu_at(bpf_get_smp_processor_id());
  if (cpu->current != CS_NO_TASK && in_system_call()) {
    struct cs_task* row = row_at(cpu->current);
    row->runtime_at_hand_over_ns = row->runtime_ns + bpf_ktime_get_ns() - cpu->since_ns;
    woken->handed_work = true;
  }
}

static int on_turn_over(void* map, __u32* key, struct timer* self) {
  (void)map;
  (void)self;
  const __u32 number = *key - FIRST_TURN_TIMER;
  const __u64 ends_ns = ONCE(cpu_at(number)->turn_ends_ns);
  if (ends_ns && ends_ns <= bpf_ktime_get_ns()) {
    kick_cpu((__s32)number, SCX_KICK_PREEMPT);
  }
  return 0;
}

/* Beside far heavier tasks, a whole slice is paid for with a long wait, perhaps with a lock held.
 * So such a task takes its share in the shortest turns. */
static __always_inline bool is_light(__s32 number, const struct cs_task* row) {
  const __u64 others = cpu_at(number)->queued_weight;
  const __u64 least = (__u64)LIGHT_RATIO * row->weight;
  return others > least && others > least * (scx_bpf_dsq_nr_queued(number) + 1);
}

/* The kernel ends a slice only at a tick, so a shorter turn takes a timer. */
static __always_inline void time_turn(__s32 number, __s32 id) {
  struct cs_cpu* cpu = cpu_at(number);
  const __u64 weight = row_at(id)->weight;
  __u64 turn_ns = cpu->grant.round_ns * weight / (weight + cpu->queued_weight);
  if (cpu->grant.picks[0] == id || cpu->grant.picks[1] == id) {
    turn_ns = cpu->grant.picks[0] == id ? cpu->grant.turn_ns[0] : cpu->grant.turn_ns[1];
    if (!turn_ns) {
      return;
    }
  } else if (is_light(number, row_at(id))) {
    turn_ns = CS_SHORTEST_TURN_NS;
  } else if (!cpu->queued_weight || (turn_ns >= LONGEST_SLICE_NS && !cpu->tickless)) {
    return;
  } else if (turn_ns >= LONGEST_SLICE_NS) {
    turn_ns = SLICE_NS;
  }
  turn_ns = turn_ns > CS_SHORTEST_TURN_NS ? turn_ns : CS_SHORTEST_TURN_NS;
  cpu->turn_ends_ns = cpu->since_ns + turn_ns;
  start_timer(FIRST_TURN_TIMER + number, turn_ns);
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
    ONCE(cpu->idle_ns) += now - cpu->since_ns;
    ONCE(cpu->since_ns) = now;
  }
}

static __always_inline void begin_turn(struct cs_cpu* cpu, __s32 id, __u64 now) {
  end_idle(cpu, now);
  ONCE(cpu->since_ns) = now;
  smp_wmb();
  ONCE(cpu->current) = id;
}

/* Charges the current task for its turn. Runs under that CPU's runqueue lock. */
static void end_turn(__s32 cpu_number, struct task_struct* p, __u64 now) {
  struct cs_cpu* cpu = cpu_at(cpu_number);
  const __s32 id = cpu->current;
  struct cs_task* row = row_at(id);
  const __s64 ran = (__s64)(now - cpu->since_ns);

  ONCE(cpu->current) = CS_NO_TASK;
  smp_wmb();
  ONCE(cpu->task_ns) += ran;
  ONCE(row->runtime_ns) += ran;
  ONCE(cpu->since_ns) = now;
  describe(row, p, now);
  row->exempt = is_exempt(p);
  row->vtime += (__u64)ran * CS_UNIT_WEIGHT / row->weight;
  row->credit_ns -= ran;
  if (group_at(row->group)->limited) {
    charge_quotas(row->group, ran, now);
  }
  if (row->bursting && !is_open(cpu)) {
    cpu->burst_left -= ran * row->heat;
    ONCE(cpu->burst_ns) += ran;
  }
  if (cpu->turn_ends_ns) {
    cpu->turn_ends_ns = 0;
    for (int i = 0; i < CS_MAX_PICKS; ++i) {
      if (cpu->grant.picks[i] == id && cpu->grant.turn_ns[i]) {
        cpu->grant.picks[i] = CS_NO_TASK;
      }
    }
  }
  row->ending = false;
  cpu->current_is_brief = false;

  mark_changed(id);
  if (cpu->ring_at_task_ns && cpu->task_ns >= cpu->ring_at_task_ns) {
    call_daemon();
  }
  if (cpu->grant.alarm_heat && row->heat > cpu->grant.alarm_heat && !row->exempt &&
      row->runtime_ns - row->runtime_at_waking_ns >= BUSY_NS) {
    cpu->grant.alarm_heat = 0;
    ring_doorbell();
  }
}
