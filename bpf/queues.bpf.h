/* One queue per CPU, in order of weighted virtual time, and the moving of tasks between them.
 * A queue's id is its CPU's number. */
#pragma once

#include "grants.bpf.h"

/* Bounds on the work of one callback. What a search misses, a later slice or slot finds. */
#define TASKS_PER_SEARCH 16
#define CPUS_PER_SEARCH 32
/* Queues that differ by one task swap it this rarely: fair in the long run, and kind to caches. */
#define SLICES_PER_ROTATION 16
#define SHORT_QUEUE 4

static __always_inline bool may_move(const struct task_struct* p, __s32 cpu) {
  return is_migration_disabled(p) ? scx_bpf_task_cpu(p) == cpu
                                  : bpf_cpumask_test_cpu(cpu, p->cpus_ptr);
}

static __always_inline __u32 cpus_to_search(void) {
  return shared.cpu_count < CPUS_PER_SEARCH ? shared.cpu_count : CPUS_PER_SEARCH;
}

static __always_inline __u32 next_victim(struct cs_cpu* cpu) {
  const __u32 next = cpu->next_victim + 1U;
  cpu->next_victim = next < shared.cpu_count ? next : 0;
  return cpu->next_victim;
}

/* Puts the task's virtual time on this CPU's clock. Sleep saves up one slice at most, and turns
 * out of order (bursts, picks) leave a debt of two at most. */
static __always_inline void set_clock(struct cs_task* row, __s32 cpu) {
  const __s64 debt = (__s64)((__u64)(2 * SLICE_NS * 100) / row->weight) + 2 * SLICE_NS;
  __s64 lead = (__s64)(row->vtime - cpu_at(row->vtime_cpu)->vtime);
  lead = lead < -SLICE_NS ? -SLICE_NS : lead;
  lead = lead > debt ? debt : lead;
  row->vtime = cpu_at(cpu)->vtime + lead;
  row->vtime_cpu = cpu;
}

/* The clock follows the tasks that get the CPU in their turn. */
static __always_inline void advance_clock(struct cs_cpu* cpu, const struct cs_task* row) {
  if ((__s64)(row->vtime - cpu->vtime) > 0) {
    cpu->vtime = row->vtime;
  }
}

static void wait_on(__s32 cpu, struct task_struct* p, __s32 id) {
  struct cs_task* row = row_at(id);
  set_clock(row, cpu);
  row->home = cpu;
  dsq_insert_vtime(p, cpu, SLICE_NS, row->vtime);
}

/* Claims an idle CPU that would run the task now, or returns -1. */
static __s32 claim_idle_cpu(struct task_struct* p, __s32 id, __s32 from) {
  if (p->nr_cpus_allowed == 1) {
    return -1;
  }
  struct cs_cpu* origin = cpu_at(from);
  bpf_repeat(cpus_to_search()) {
    const __s32 number = (__s32)next_victim(origin);
    const struct cs_cpu* cpu = cpu_at(number);
    if (cpu->idle && cpu->online && cpu->grant.group == origin->grant.group &&
        is_granted(cpu, id) && may_move(p, number) && scx_bpf_test_and_clear_cpu_idle(number)) {
      return number;
    }
  }
  return -1;
}

/* For a task whose CPU is lost: the one with the shortest queue that it may use, or else `from`.
 * Running at all matters more than staying in its group. */
static __s32 find_other_cpu(struct task_struct* p, __s32 from) {
  if (p->nr_cpus_allowed == 1 || is_migration_disabled(p)) {
    return from;
  }
  __s32 best = from;
  __u32 shortest = ~0U;
  bpf_repeat(2 * cpus_to_search()) {
    const __u32 number = bpf_cpumask_any_distribute(p->cpus_ptr);
    if (number >= shared.cpu_count || is_lost(cpu_at(number))) {
      continue;
    }
    const __u32 length = (__u32)scx_bpf_dsq_nr_queued(number);
    if (length < shortest) {
      shortest = length;
      best = (__s32)number;
    }
  }
  return best;
}

/* Runs one named task here, wherever it waits. */
static bool take_pick(__s32 cpu, __s32 id) {
  const struct cs_task* row = row_at(id);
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
  return moved;
}

/* Runs the first task of a queue that may run here and is no hotter than `ceiling`, unless its
 * virtual time is past `rival`'s. One that the grant does not cover runs as a burst. */
__noinline int take_under(__s32 ceiling, __s32 queue_cpu, __s32 cpu_number, __s32 rival) {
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
    if (id != CS_NO_TASK && row_at(id)->heat <= ceiling &&
        scx_bpf_dsq_move(&queue, p, SCX_DSQ_LOCAL, 0)) {
      row_at(id)->bursting = !is_granted(cpu_at(cpu_number), id);
      return true;
    }
  }
  return false;
}

static __always_inline bool take_from(__s32 queue_cpu, __s32 cpu_number, __s32 rival) {
  return take_under(cpu_at(cpu_number)->grant.ceiling, queue_cpu, cpu_number, rival);
}

/* The task that the yielder waits for may be a little over the ceiling, or on a CPU that rests.
 * Otherwise the yielder would spin away the slot. */
__noinline int take_after_yield(__s32 cpu_number) {
  struct cs_cpu* cpu = cpu_at(cpu_number);
  const bool may_stretch = cpu->grant.picks[0] != CS_NO_TASK && cpu->burst_left > 0;
  const __s32 ceiling = may_stretch ? CS_CEILING_OPEN : cpu->grant.ceiling;
  const __s32 victim = (__s32)next_victim(cpu);
  const struct cs_cpu* other = cpu_at(victim);
  return (other->idle && !is_open(other) && other->grant.group == cpu->grant.group &&
          take_under(ceiling, victim, cpu_number, CS_NO_TASK)) ||
         take_under(ceiling, cpu_number, cpu_number, CS_NO_TASK);
}

/* Takes a task from the next CPU in turn, if at least `surplus` wait there. For a thief that has
 * work, one that is only out of the way of a brief or a real-time task does not count. */
__noinline int steal_from_next(__s32 cpu_number, __s32 surplus, bool has_work) {
  struct cs_cpu* cpu = cpu_at(cpu_number);
  const __s32 victim = (__s32)next_victim(cpu);
  const struct cs_cpu* other = cpu_at(victim);
  const bool displaced = has_work && (other->current_is_brief || other->current == CS_NO_TASK);
  return victim != cpu_number && other->grant.group == cpu->grant.group &&
         scx_bpf_dsq_nr_queued(victim) >= surplus + displaced &&
         take_from(victim, cpu_number, CS_NO_TASK);
}

static bool steal(__s32 cpu) {
  bpf_repeat(cpus_to_search()) {
    if (steal_from_next(cpu, 1, false)) {
      return true;
    }
  }
  return false;
}

static bool balance(__s32 cpu) {
  /* Stepping the victim twice on a rotation keeps it from meeting the same CPU every time. */
  const bool rotate = ++cpu_at(cpu)->balance_count % SLICES_PER_ROTATION == 0;
  const __s32 here = scx_bpf_dsq_nr_queued(cpu);
  return steal_from_next(cpu, here + (rotate ? 1 : 2), true) ||
         (rotate && steal_from_next(cpu, here + 1, true));
}
