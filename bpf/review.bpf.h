/* A walk over the waiting tasks, for what happens to them with no callback: a signal, a move to
 * another cgroup, or a change of weight. */
#pragma once

#include "queues.bpf.h"

#define REVIEW_PERIOD_NS (24 * MS)
/* Thousands of waiting tasks are reviewed less often, which bounds the cost. */
#define REVIEW_NS_PER_TASK 100000
/* Whatever its weight, a task then goes to the front. The kernel's watchdog allows 30 s. */
#define LONGEST_WAIT_NS (12000 * MS)

/* The kernel drops a signal that is ignored by default as it is sent. So one that is pending with
 * no handler will end or stop the task. */
static bool is_told_to_stop(const struct task_struct* p) {
  if (p->jobctl & (JOBCTL_STOP_PENDING | JOBCTL_TRAP_STOP | JOBCTL_TRAP_FREEZE)) {
    return true;
  }
  const __u64 pending =
      (p->pending.signal.sig[0] | p->signal->shared_pending.signal.sig[0]) & ~p->blocked.sig[0];
  if (!pending || (p->flags & PF_KTHREAD)) {
    return false;
  }
  const struct sighand_struct* handlers = BPF_CORE_READ(p, sighand);
  const char* actions = (const char*)&handlers->action[0];
  __u32 bit;
  bpf_for(bit, 0, 64) {
    const struct k_sigaction* action =
        (const void*)(actions + ((__u64)bit * bpf_core_type_size(struct k_sigaction)));
    if (((pending >> bit) & 1) && !BPF_CORE_READ(action, sa.sa_handler)) {
      return true;
    }
  }
  return false;
}

static __always_inline void let_end(struct task_struct* p, struct cs_task* row, __u32 number) {
  const __s32 cpu = scx_bpf_task_cpu(p);
  QUEUE_ITERATOR(queue, number);
  row->ending = true;
  if (scx_bpf_dsq_move(&queue, p, SCX_DSQ_LOCAL_ON | (__u32)cpu, 0)) {
    kick_cpu(cpu, cpu_at(cpu)->current_is_brief ? SCX_KICK_IDLE : SCX_KICK_PREEMPT);
  }
}

/* Virtual time that was charged at a far smaller weight would take too long to pass. */
static __always_inline void move_up(struct task_struct* p, struct cs_task* row, __u32 number,
                                    __u64 now) {
  const __s64 lead = (__s64)(p->scx.dsq_vtime - cpu_at(number)->vtime);
  const __u64 since = ONCE(row->waiting_since_ns);
  const bool starves = since && (__s64)(now - since) > LONGEST_WAIT_NS && lead > 0;
  const __s64 most = most_lead(row, (__s32)number);
  if (starves || lead > 2 * most) {
    QUEUE_ITERATOR(queue, number);
    row->vtime = cpu_at(number)->vtime + (starves ? -SLICE_NS : most / 2);
    scx_bpf_dsq_move_set_vtime(&queue, row->vtime);
    scx_bpf_dsq_move_vtime(&queue, p, number, 0);
  }
}

/* Global, since the verifier of Linux 6.18 loses its way if this is inside its caller's loop. It
 * takes a timer for as sleepable as its maker, hence the RCU locks. */
__noinline int review_task(__s32 id, __u32 number, __u64 now) {
  struct cs_task* row = row_at(id);
  struct task_struct* p = bpf_task_from_pid(row->pid);
  if (!p) {
    return 0;
  }
  bpf_rcu_read_lock();
  const __u32 group = row->group;
  row->group = group_of(p, now);
  weigh(row);
  if (row->group != group) {
    mark_changed(id);
  }
  if (is_told_to_stop(p)) {
    let_end(p, row, number);
  } else if (number != PARKED_QUEUE) {
    move_up(p, row, number, now);
  } else if (!row->parked) { /* its release lost a race */
    row->parked = true;
    leave_queue(row);
    mark_changed(id);
  }
  bpf_rcu_read_unlock();
  bpf_task_release(p);
  return 0;
}

/* Returns how many tasks wait there. */
__noinline int review_queue(__u32 number, __u64 now) {
  const __s32 length = scx_bpf_dsq_nr_queued(number);
  if (length <= 0) {
    return 0;
  }
  bpf_rcu_read_lock();
  {
    QUEUE_ITERATOR(queue, number);
    for (struct task_struct* p; (p = bpf_iter_scx_dsq_next(&queue));) {
      const __s32 id = id_of(p);
      const __u64 since = ONCE(row_at(id)->waiting_since_ns);
      if (id != CS_NO_TASK && since && (__s64)(now - since) >= 2 * SLICE_NS) {
        review_task(id, number, now);
      }
    }
  }
  bpf_rcu_read_unlock();
  return length;
}

/* Returns whether any task may be waiting. */
static __always_inline bool review_waiting_tasks(__u64 now) {
  if (now < shared.review_at_ns) {
    return true;
  }
  __u64 count = review_queue(PARKED_QUEUE, now);
  __u32 cpu;
  bpf_for(cpu, 0, shared.cpu_count) {
    count += review_queue(cpu, now);
  }
  const __u64 period = count * REVIEW_NS_PER_TASK;
  shared.review_at_ns = count == 0                  ? 0
                        : period > REVIEW_PERIOD_NS ? now + period
                                                    : now + REVIEW_PERIOD_NS;
  return count > 0;
}
