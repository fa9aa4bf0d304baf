/*
 * One order: who runs next on a CPU. As in the kernel's EEVDF, each task has a virtual time v, each
 * CPU has a clock V, and the earliest virtual deadline runs. For a task of weight w, on a CPU whose
 * tasks weigh W:
 *
 *   cost     = run time * (time price + heat * heat price)
 *   v       += cost / w
 *   V        = at least the v of each task that is chosen
 *   deadline = max(v, V - step(CREDIT)) + turn / w
 *
 * A task whose v is behind V has had less than its share, and the difference is its *credit*. Sleep
 * earns up to CREDIT / w of it. So a task that wakes goes first, and *bursts* for as long as its
 * credit lasts. But a burst also moves the clock:
 *
 *   V       += step(cost), where step(x) = 4 x / (W + 4 w)
 *
 * So no stream of bursts keeps a waiting task from the CPU for much over CREDIT, or takes over a
 * fifth of its share.
 */
#pragma once

#include "jobs.bpf.h"

/* The most that sleep earns. With less, a job of tens of milliseconds is cut into turns. With more,
 * a busy task waits for longer behind a burst. */
#define CREDIT_NS (48 * MS)
/* However many tasks wake, one that is busy keeps this many parts of its share for each that it
 * loses. With more, new commands crawl on a crowded CPU. */
#define KEPT_PARTS 4
/* Where others drive the clock, a burst's credit would never end. So it runs for no longer than it
 * could alone. And a crowd that woke together must not keep its credit from a newcomer for long. */
#define LONGEST_BURST_NS ((KEPT_PARTS + 1) * CREDIT_NS)
#define OLDEST_BURST_NS (1000 * MS)
/* What a task pays for cutting in. At no cost, a consumer would take one message at a time. With
 * more, a task that wakes often would wait for the ends of turns. */
#define CUT_IN_NS (1 * MS)
/* A task that weighs under this part of the mean gets shorter turns. After a whole slice it would
 * wait for seconds, perhaps with a lock held. */
#define LIGHT_RATIO 8
/* Where the daemon gives the order, deadlines fall into bands this far apart: bursts, the pick, the
 * others, and held tasks. Jobs that lead are half a band ahead of the bursts, and overdue tasks a
 * whole one. */
#define BAND (1LL << 50)

static __always_inline bool is_before(__u64 a, __u64 b) {
  return (__s64)(a - b) < 0;
}

static __always_inline __s64 over_weight(__u64 ns, __u64 weight) {
  return (__s64)(ns * CS_UNIT_WEIGHT / weight);
}

/* How far a burst of this cost moves the clock. `others` is the weight of the tasks that wait. */
static __always_inline __s64 clock_step(__u64 cost, __u64 weight, __u64 others) {
  return over_weight(KEPT_PARTS * cost, ((KEPT_PARTS + 1) * weight) + others);
}

static __always_inline __u64 cost_of(const struct cs_cpu* cpu, const struct cs_task* row,
                                     __u64 ran_ns) {
  const __u64 price = cpu->grant.time_price + ((row->heat * cpu->grant.heat_price) >> 16);
  return ran_ns * (row->probed ? price / CS_PROBE_FACTOR : price) / CS_UNIT_COST;
}

/* The task's part of a round. `others` is the weight of the other tasks that want the CPU. */
static __always_inline __u64 part_of(__u64 round_ns, const struct cs_task* row, __u64 others) {
  const __u64 turn_ns = round_ns * row->weight / (row->weight + others);
  return turn_ns < CS_SHORTEST_TURN_NS ? CS_SHORTEST_TURN_NS : turn_ns;
}

static __always_inline __u64 round_by_count(const struct cs_cpu* cpu) {
  return LIGHT_RATIO * SLICE_NS * (queued_count(cpu) + 1);
}

static __always_inline __u64 turn_of(const struct cs_cpu* cpu, const struct cs_task* row,
                                     __u64 others) {
  const __u64 round_ns = round_by_count(cpu);
  return part_of(round_ns < cpu->grant.round_ns ? round_ns : cpu->grant.round_ns, row, others);
}

/* The grant's round has no say here. It changes with each step, and would shuffle a long queue. */
static __always_inline __u64 deadline_of(const struct cs_cpu* cpu, const struct cs_task* row,
                                         __u64 vtime, __u64 others) {
  if (cpu->grant.job_count && row->exempt && row->bursting) {
    return cpu->vtime - BAND; /* a job may be waiting for this very thread to raise its level */
  }
  /* A light task gets no further ahead than one of the mean weight would. */
  const __u64 mean = others / (queued_count(cpu) + 1);
  const __u64 earliest =
      cpu->vtime - clock_step(CREDIT_NS, mean > row->weight ? mean : row->weight, others);
  const __u64 turn_ns = part_of(round_by_count(cpu), row, others);
  const __u64 deadline = (is_before(vtime, earliest) ? earliest : vtime) +
                         over_weight(turn_ns < SLICE_NS ? turn_ns : SLICE_NS, row->weight);
  const bool waits_for_pick = cpu->grant.ordered && !row->bursting && !row->exempt;
  return deadline + (row->held ? 3 * BAND : waits_for_pick ? 2 * BAND : 0);
}

static __always_inline __u64 deadline_of_pick(const struct cs_cpu* cpu) {
  return cpu->vtime + (cpu->pick_wait_left_ns > 0 ? BAND : -BAND);
}

/* Puts the task's virtual time on this CPU's clock. A debt is worth one turn among the tasks that
 * are there now, since it may be from a time when the task was alone, or a pick. A light task owes
 * only the time of its turn: it runs too little for its heat to matter, or ever to be learnt. */
static __always_inline void set_clock(struct cs_task* row, __s32 number, __u64 others) {
  const struct cs_cpu* cpu = cpu_at(number);
  __s64 lead = (__s64)(row->vtime - cpu_at(row->vtime_cpu)->vtime);
  if (lead < 0) {
    const __s64 least = -over_weight(CREDIT_NS, row->weight);
    lead = lead < least ? least : lead;
  } else if (lead > SLICE_NS) {
    const __u64 turn_ns = turn_of(cpu, row, others);
    const __u64 longest_ns = turn_ns < LONGEST_SLICE_NS ? turn_ns : LONGEST_SLICE_NS;
    const bool is_light = (__u64)row->weight * LIGHT_RATIO * (queued_count(cpu) + 1) < others;
    const __u64 owed = is_light ? longest_ns : cost_of(cpu, row, longest_ns * 5 / 4);
    const __s64 most = over_weight(owed, row->weight);
    lead = lead > most ? most : lead;
  }
  row->vtime = cpu->vtime + lead;
  row->vtime_cpu = number;
}

/* For a task that is about to wake or start. A clock that nobody drives stands still, so a task
 * whose last CPU has no work gets all the credit: it has taken time from nobody. */
static __always_inline void take_credit(struct cs_task* row) {
  const struct cs_cpu* cpu = cpu_at(row->vtime_cpu);
  if (!row->runtime_ns || (cpu->idle && !cpu->queued)) {
    row->vtime = cpu->vtime - over_weight(CREDIT_NS, row->weight);
  }
  row->bursting = is_before(row->vtime, cpu->vtime) && !row->held;
}

static __always_inline void follow_clock(struct cs_cpu* cpu, const struct cs_task* row) {
  if (is_before(cpu->vtime, row->vtime)) {
    cpu->vtime = row->vtime;
  }
}

static __always_inline void charge(struct cs_cpu* cpu, struct cs_task* row, __u64 ran_ns,
                                   __u64 now) {
  const __u64 cost = cost_of(cpu, row, ran_ns);
  row->vtime += over_weight(cost, row->weight);
  const __u64 job_ns = row->runtime_ns - row->runtime_at_sleep_ns;
  if (row->bursting && (job_ns > LONGEST_BURST_NS || now - row->woke_at_ns > OLDEST_BURST_NS)) {
    row->vtime = cpu->vtime;
  } else if (row->bursting || job_ns == ran_ns) {
    /* A first turn counts too, or a ring of tasks could keep level with the clock for good. */
    cpu->vtime += clock_step(cost, row->weight, cpu->rivals);
  }
  row->bursting = row->bursting && is_before(row->vtime, cpu->vtime);
}

/* Whether a task that has just woken is still ahead of the current one once it has paid for cutting
 * in. If so, it pays. */
static __always_inline bool cuts_in(const struct cs_cpu* cpu, struct cs_task* row, __u64 now) {
  const __s32 id = cpu->current;
  const struct cs_task* current = row_at(id);
  if (cpu->runs_job || leads(cpu, row)) {
    return !cpu->runs_job ? !current->exempt
                          : row->exempt || (leads(cpu, row) && goes_before(row, current));
  }
  const __u64 queued = cpu->queued % ONE_QUEUED;
  const __s64 ran_ns = (__s64)(now - cpu->since_ns);
  const __u64 vtime = current->vtime + (ran_ns > 0 ? over_weight(ran_ns, current->weight) : 0);
  const __u64 rival = id == cpu->grant.pick
                          ? deadline_of_pick(cpu)
                          : deadline_of(cpu, current, vtime, queued + row->weight);
  const __s64 fee = over_weight(CUT_IN_NS, row->weight);
  if (!is_before(deadline_of(cpu, row, row->vtime, queued + current->weight) + fee, rival)) {
    return false;
  }
  row->vtime += fee;
  return true;
}
