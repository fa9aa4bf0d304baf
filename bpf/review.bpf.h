/* A walk over the waiting tasks, for what happens to them with no callback: a signal, a move to
 * another cgroup, a change of weight or of policy, and the end of the maximum wait. */
#pragma once

#include "queues.bpf.h"

/* A task that has waited for less will run soon, and needs no review. */
#define REVIEW_AFTER_NS (16 * MS)
/* Bounds on one walk. The next goes on from there. */
#define ROWS_PER_REVIEW 2048
#define TASKS_PER_REVIEW 32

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
    kick_cpu(cpu, SCX_KICK_PREEMPT);
  }
}

/* A deadline that was set under another weight or policy could take too long to come. Whatever its
 * weight, an overdue task goes first. */
static __always_inline void move_up(struct task_struct* p, struct cs_task* row, __u32 number,
                                    bool is_overdue) {
  const struct cs_cpu* cpu = cpu_at(number);
  const __u64 others = load_of(cpu);
  const __s64 most = over_weight(CREDIT_NS, row->weight);
  const __u64 deadline = is_overdue && !cpu->grant.ordered
                             ? cpu->vtime - BAND
                             : deadline_of(cpu, row, cpu->vtime, others);
  if (is_before(deadline + most, p->scx.dsq_vtime)) {
    QUEUE_ITERATOR(queue, number);
    row->vtime = cpu_at(row->vtime_cpu)->vtime;
    move_to_queue(&queue, p, (__s32)number, deadline);
  }
}

/* Global, since the verifier of Linux 6.18 loses its way if this is inside its caller's loop. It
 * takes a timer for as sleepable as its maker, hence the RCU locks. */
__noinline int review_task(__s32 id, __u64 waited_ns, __u64 now) {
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
    mark_changed(row);
  }
  if (is_told_to_stop(p)) {
    let_end(p, row, row->parked ? PARKED_QUEUE : row->home);
  } else if (!row->parked) {
    move_up(p, row, row->home, waited_ns > shared.overdue_ns);
  }
  bpf_rcu_read_unlock();
  bpf_task_release(p);
  return 0;
}

/* Returns whether the task was worth a review. */
__noinline int review_row(__s32 id, __u64 now) {
  const __u64 since = ONCE(row_at(id)->waiting_since_ns);
  if (!since || (__s64)(now - since) < REVIEW_AFTER_NS) {
    return false;
  }
  review_task(id, now - since, now);
  return true;
}

static __always_inline void review_waiting_tasks(__u64 now) {
  const __u32 count = shared.row_count;
  shared.reviews_left = TASKS_PER_REVIEW;
  bpf_repeat(count < ROWS_PER_REVIEW ? count : ROWS_PER_REVIEW) {
    const __u32 id = shared.next_to_review < count ? shared.next_to_review : 0;
    shared.next_to_review = id + 1;
    if (row_at(id)->waiting_since_ns && review_row((__s32)id, now) && !--shared.reviews_left) {
      break;
    }
  }
}
