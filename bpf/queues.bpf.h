/* One queue per CPU, in order of weighted virtual time, and the moving of tasks between them.
 * A queue's id is its CPU's number. */
#pragma once

#include "neighbours.bpf.h"

/* A bound on the work of one callback. What a search misses, a later slice or slot finds. */
#define TASKS_PER_SEARCH 16
/* Queues that differ by one task swap it this rarely: fair in the long run, and kind to caches. It
 * is prime, so that a rotation does not meet the same CPU every time. */
#define SLICES_PER_ROTATION 17
#define SLICES_PER_FAR_LOOK 4
#define ANY_WEIGHT (~0ULL)
/* For all tasks that are over their quotas. */
#define PARKED_QUEUE CS_MAX_CPUS

/* A slice in virtual time, and never more than at nice 0. */
static __always_inline __s64 small_lead(const struct cs_task* row) {
  return row->weight > CS_UNIT_WEIGHT ? (__s64)((__u64)SLICE_NS * CS_UNIT_WEIGHT / row->weight)
                                      : SLICE_NS;
}

static __always_inline __s64 most_lead(const struct cs_task* row, __s32 cpu) {
  const __u64 turn_ns = is_light(cpu, row) ? CS_SHORTEST_TURN_NS : SLICE_NS;
  return 2 * ((__s64)(turn_ns * CS_UNIT_WEIGHT / row->weight) + small_lead(row));
}

/* Puts the task's virtual time on this CPU's clock. Sleep saves up one slice at most, and turns
 * out of order (bursts, picks) leave a debt of two at most. */
static __always_inline void set_clock(struct cs_task* row, __s32 cpu) {
  __s64 lead = (__s64)(row->vtime - cpu_at(row->vtime_cpu)->vtime);
  if (lead < 0) {
    lead = lead < -small_lead(row) ? -small_lead(row) : lead;
  } else if (lead > 2 * small_lead(row)) {
    const __s64 most = most_lead(row, cpu);
    lead = lead > most ? most : lead;
  }
  row->vtime = cpu_at(cpu)->vtime + lead;
  row->vtime_cpu = cpu;
}

/* The clock follows the tasks that get the CPU in their turn. */
static __always_inline void advance_clock(struct cs_cpu* cpu, const struct cs_task* row) {
  if ((__s64)(row->vtime - cpu->vtime) > 0) {
    cpu->vtime = row->vtime;
  }
}

static __always_inline void add_queued_weight(__u32 cpu, __s64 more) {
  const __s64 old = (__s64)__sync_fetch_and_add(&cpu_at(cpu)->queued_weight, more);
  if ((old > 0) != (old + more > 0)) {
    __sync_fetch_and_add(&shared.queues_in_use, old > 0 ? -1 : 1);
  }
}

/* Moves the task's part of a CPU's queued_weight. The exchange keeps the sums right in a race. */
static __always_inline void recount(struct cs_task* row, __u64 counted) {
  const __u64 old = __sync_lock_test_and_set(&row->counted, counted);
  if (old) {
    add_queued_weight(old >> 32, -(__s64)(__u32)old);
  }
  if (counted) {
    add_queued_weight(counted >> 32, (__u32)counted);
  }
}

static __always_inline void leave_queue(struct cs_task* row) {
  if (row->counted) {
    recount(row, 0);
  }
}

static __always_inline void join_queue(struct cs_task* row, __s32 cpu) {
  set_clock(row, cpu);
  row->home = cpu;
  recount(row, ((__u64)cpu << 32) | row->weight);
}

static void wait_on(__s32 cpu, struct task_struct* p, __s32 id) {
  struct cs_task* row = row_at(id);
  join_queue(row, cpu);
  dsq_insert_vtime(p, cpu, SLICE_NS, row->vtime);
}

static __always_inline void park(struct task_struct* p, __s32 id) {
  row_at(id)->parked = true;
  mark_changed(id);
  dsq_insert(p, PARKED_QUEUE, SLICE_NS, 0);
  if (ONCE(shared.wants_parking_bell)) {
    ONCE(shared.wants_parking_bell) = false;
    ring_doorbell();
  }
}

/* From the commit program, which holds no lock. */
__noinline int release(__s32 id) {
  struct cs_task* row = row_at(id);
  struct task_struct* p = row->parked ? bpf_task_from_pid(row->pid) : 0;
  if (!p) {
    return 0;
  }
  bpf_rcu_read_lock();
  const __s32 from = scx_bpf_task_cpu(p);
  const __s32 idle_cpu = cpu_at(from)->idle ? -1 : claim_idle_cpu(p, id, from, 0);
  const __s32 number = idle_cpu < 0 ? from : idle_cpu;
  {
    QUEUE_ITERATOR(queue, PARKED_QUEUE);
    /* First, since it may run and be parked again as soon as it has moved. */
    row->parked = false;
    join_queue(row, number);
    scx_bpf_dsq_move_set_vtime(&queue, row->vtime);
    scx_bpf_dsq_move_vtime(&queue, p, number, 0);
  }
  bpf_rcu_read_unlock();
  bpf_task_release(p);
  mark_changed(id);
  kick_cpu(number, SCX_KICK_IDLE);
  return 0;
}

/* Runs one named task here, wherever it waits. */
static bool take_pick(__s32 cpu, __s32 id) {
  struct cs_task* row = row_at(id);
  if (!row->runnable || !row->waiting_since_ns) {
    return false;
  }
  struct task_struct* p = bpf_task_from_pid(row->pid);
  if (!p) {
    return false;
  }
  /* The affinity is checked after the iterator is made. A change of affinity queues the task
   * anew, and the kernel refuses to move a task that was queued after the iterator. */
  QUEUE_ITERATOR(queue, row->home);
  const bool moved = may_move(p, cpu) && scx_bpf_dsq_move(&queue, p, SCX_DSQ_LOCAL, 0);
  bpf_task_release(p);
  if (moved) {
    row->home = cpu; /* a real-time task may yet get there first */
  }
  return moved;
}

/* Runs the first task of a queue that may run here and is no hotter than `ceiling` and no heavier
 * than `most_weight`, unless its virtual time is past `rival`'s. One that the grant does not cover
 * runs as a burst. */
__noinline int take_under(__s32 ceiling, __s32 queue_cpu, __s32 cpu_number, __s32 rival,
                          __u64 most_weight) {
  QUEUE_ITERATOR(queue, queue_cpu);
  bpf_repeat(TASKS_PER_SEARCH) {
    struct task_struct* p = bpf_iter_scx_dsq_next(&queue);
    if (!p || (rival != CS_NO_TASK && (__s64)(p->scx.dsq_vtime - row_at(rival)->vtime) > 0)) {
      break;
    }
    if (!may_move(p, cpu_number)) {
      continue;
    }
    const __s32 id = id_of(p);
    if (id != CS_NO_TASK && row_at(id)->heat <= ceiling && row_at(id)->weight <= most_weight &&
        scx_bpf_dsq_move(&queue, p, SCX_DSQ_LOCAL, 0)) {
      row_at(id)->home = cpu_number;
      row_at(id)->bursting = !is_granted(cpu_at(cpu_number), id);
      return true;
    }
  }
  return false;
}

static __always_inline bool take_own(__s32 number, __s32 rival) {
  return take_under(cpu_at(number)->grant.ceiling, number, number, rival, ANY_WEIGHT);
}

/* The task that the yielder waits for may be a little over the ceiling, or on a CPU that rests.
 * Otherwise the yielder would spin away the slot. */
__noinline int take_after_yield(__s32 number) {
  struct cs_cpu* cpu = cpu_at(number);
  const bool may_stretch = first_pick(cpu) != CS_NO_TASK && cpu->burst_left > 0;
  const __s32 ceiling = may_stretch ? CS_CEILING_OPEN : cpu->grant.ceiling;
  const __s32 victim = next_far(cpu);
  const struct cs_cpu* other = cpu_at(victim);
  return (other->idle && !is_open(other) && on_one_island(other, cpu) &&
          take_under(ceiling, victim, number, CS_NO_TASK, ANY_WEIGHT)) ||
         take_under(ceiling, number, number, CS_NO_TASK, ANY_WEIGHT);
}

static __always_inline bool steal_from(__s32 victim, __s32 number, __u64 most_weight) {
  const struct cs_cpu* cpu = cpu_at(number);
  const struct cs_cpu* other = cpu_at(victim);
  const bool resumes_soon = other->kthread_cuts_in && other->current_is_brief;
  return other->queued_weight && victim != number && !resumes_soon && on_one_island(other, cpu) &&
         take_under(cpu->grant.ceiling, victim, number, CS_NO_TASK, most_weight);
}

/* For a CPU with nothing to do. */
__noinline int steal(__s32 number) {
  struct cs_cpu* cpu = cpu_at(number);
  __u32 step;
  bpf_for(step, 0, search_length(cpu)) {
    if (steal_from(neighbour(cpu, step), number, ANY_WEIGHT)) {
      return true;
    }
  }
  return false;
}

/* For a busy CPU: takes a task from another if that narrows the gap between their loads. Now and
 * then it takes a heavier one, so that lighter tasks can go the other way. */
__noinline int balance(__s32 number) {
  struct cs_cpu* cpu = cpu_at(number);
  const __u32 count = ++cpu->balance_count;
  const bool looks_far =
      has_far_cpus(cpu) && (count % SLICES_PER_FAR_LOOK == 0 || cpu->place.cache_size == 1);
  const __s32 victim = looks_far ? next_far(cpu) : next_near(cpu);
  const struct cs_cpu* other = cpu_at(victim);
  const __u64 theirs = load_of(other) * cpu->place.capacity / other->place.capacity;
  const __u64 ours = load_of(cpu);
  const __u64 gap = theirs - ours;
  return theirs > ours &&
         steal_from(victim, number, count % SLICES_PER_ROTATION ? gap - (gap / 8) : gap * 5 / 2);
}
