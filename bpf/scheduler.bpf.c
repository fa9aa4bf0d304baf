/*
 * The sched_ext callbacks. The daemon's grants say who may run. Among those tasks, the order, the
 * bursts and the choice of CPU are decided here. protocol.h tells the whole story.
 */
#include "frequency.bpf.h"
#include "lapse.bpf.h"
#include "queues.bpf.h"
#include "watch.bpf.h"

char LICENSE[] SEC("license") = "GPL";

#define LONGEST_LINE 12

static __always_inline bool is_available(const struct cs_cpu* cpu) {
  return cpu->online && !real_time_task_has(cpu);
}

/* The daemon does best where it takes no time from other work, least of all capped work, and no
 * real-time task or burst holds it up. */
static __always_inline int cost_to_daemon(const struct cs_cpu* cpu) {
  return !is_available(cpu)   ? 4
         : !cpu->grant.capped ? 0
         : cpu->idle          ? 1
                              : 2 + cpu->current_is_brief;
}

static __s32 cpu_for_daemon(struct task_struct* p, __s32 fallback) {
  __s32 best = fallback;
  __u32 number;
  bpf_for(number, 0, bounded(shared.cpu_count)) {
    if (cost_to_daemon(cpu_at(number)) < cost_to_daemon(cpu_at(best)) &&
        may_move(p, (__s32)number)) {
      best = (__s32)number;
    }
  }
  return best;
}

/* For a task that would otherwise wake behind a real-time one or a burst. */
static __s32 available_neighbour(struct task_struct* p, __s32 from) {
  struct cs_cpu* origin = cpu_at(from);
  __s32 best = from;
  __u32 step;
  bpf_for(step, 0, p->nr_cpus_allowed > 1 ? search_length(origin) : 0) {
    const __s32 number = neighbour(origin, step);
    const struct cs_cpu* cpu = cpu_at(number);
    if (is_available(cpu) && on_one_island(cpu, origin) && may_move(p, number)) {
      if (!cpu->current_is_brief) {
        return number;
      }
      best = is_available(origin) ? from : number;
    }
  }
  return best;
}

/* The runnable and quiescent callbacks would tell the same as this and stopping, at the price of
 * two more calls in every switch. */
static __always_inline void note_runnable(__s32 id, __s32 cpu, bool woke) {
  struct cs_task* row = row_at(id);
  /* A change of nice or affinity queues a task anew, and must not restart its wait. */
  if (!row->waiting_since_ns) {
    row->waiting_since_ns = bpf_ktime_get_ns();
  }
  if (woke) {
    earn_credit(row, cpu_at(cpu), row->waiting_since_ns);
    row->woke_at_ns = row->waiting_since_ns;
    row->runtime_at_waking_ns = row->runtime_at_hand_over_ns = row->runtime_ns;
  }
  row->home = cpu;
  row->runnable = true;
  mark_changed(id);
}

__s32 SCX_OP(select_cpu, struct task_struct* p, __s32 prev_cpu, __u64 wake_flags) {
  if (p->tgid == shared.daemon_tgid) {
    return cpu_for_daemon(p, prev_cpu);
  }
  const __s32 id = id_of(p);
  if (id != CS_NO_TASK && (wake_flags & SCX_WAKE_SYNC)) {
    note_hand_over(row_at(id));
  }
  bool is_idle = false;
  const __s32 number = scx_bpf_select_cpu_dfl(p, prev_cpu, wake_flags, &is_idle);
  const struct cs_cpu* cpu = cpu_at(number);
  if (!on_one_island(cpu, cpu_at(prev_cpu))) {
    /* The kick gives back the idle CPU that was claimed. */
    kick_cpu(number, SCX_KICK_IDLE);
    return prev_cpu;
  }
  if (!is_idle && (real_time_task_has(cpu) || cpu->current_is_brief)) {
    return available_neighbour(p, number);
  }
  if (is_idle && is_open(cpu) && id != CS_NO_TASK && !is_over_quota(row_at(id))) {
    note_runnable(id, number, true);
    dsq_insert(p, SCX_DSQ_LOCAL, SLICE_NS, 0);
  }
  return number;
}

/* Whether the daemon has the CPU, with no slot to end in time. */
static __always_inline bool daemon_can_wait(const struct cs_cpu* cpu) {
  const __s32 current = cpu->current;
  return is_open(cpu) && cpu->grant.capped && current != CS_NO_TASK &&
         row_at(current)->tgid == shared.daemon_tgid;
}

/* Brief tasks line up behind each other. */
static __always_inline void run_at_once(struct task_struct* p, __s32 number, __u64 slice_ns) {
  const struct cs_cpu* cpu = cpu_at(number);
  const bool waits = cpu->current_is_brief && !daemon_can_wait(cpu);
  dsq_insert(p, SCX_DSQ_LOCAL, slice_ns, waits ? 0 : SCX_ENQ_PREEMPT);
}

/* The daemon's loop must never be stranded, since it frees those who are. So it waits in the global
 * queue, which every CPU serves. It lets a burst finish, but no other brief task: a crowd of
 * exiting ones would cost a slot. */
static __always_inline void enqueue_daemon(struct task_struct* p, __s32 from, bool woke) {
  const __s32 number = woke ? from : cpu_for_daemon(p, from);
  const struct cs_cpu* cpu = cpu_at(number);
  const bool is_loop = p->pid == shared.daemon_tgid;
  if (woke && is_loop && scx_bpf_dsq_nr_queued(SCX_DSQ_LOCAL_ON | (__u32)number) > 0 &&
      cpu->current != CS_NO_TASK) {
    /* A CPU empties its local queue before it looks at the global one. */
    dsq_insert(p, SCX_DSQ_LOCAL, SLICE_NS, row_at(cpu->current)->bursting ? 0 : SCX_ENQ_PREEMPT);
    return;
  }
  dsq_insert(p, SCX_DSQ_GLOBAL, SLICE_NS, 0);
  const bool waits = cpu->current_is_brief && (!is_loop || row_at(cpu->current)->bursting);
  if (!cpu->idle && !waits && woke) {
    kick_cpu(number, SCX_KICK_PREEMPT);
  } else if (!woke) {
    kick_cpu(number, 0);
  }
}

static __always_inline void enqueue_exempt(struct task_struct* p, __s32 number, bool woke) {
  if (p->tgid == shared.daemon_tgid) {
    enqueue_daemon(p, number, woke);
  } else if (is_lost(cpu_at(number)) && p->nr_cpus_allowed > 1) {
    dsq_insert(p, SCX_DSQ_GLOBAL, SLICE_NS, 0);
    kick_cpu(find_other_cpu(p, number), SCX_KICK_PREEMPT);
  } else if (woke) {
    cpu_at(number)->kthread_cuts_in = (p->flags & PF_KTHREAD) != 0;
    run_at_once(p, number, SLICE_NS);
  } else {
    dsq_insert(p, SCX_DSQ_LOCAL, SLICE_NS, 0);
  }
}

/* Neither a grant nor the global queue is looked at until the local queue is empty, so a crowd that
 * wakes at once must not all go there. */
static __always_inline bool has_room_in_line(__s32 number) {
  return scx_bpf_dsq_nr_queued(SCX_DSQ_LOCAL_ON | (__u32)number) < LONGEST_LINE;
}

/* On an open CPU a burst cuts in only on a busy task. Tasks that hand work to each other would
 * otherwise switch for every message. */
static __always_inline bool should_burst(__s32 number, const struct cs_task* row) {
  const struct cs_cpu* cpu = cpu_at(number);
  const __s32 current = cpu->current;
  if (real_time_task_has(cpu) || !may_burst(cpu, row)) {
    return false;
  }
  const bool cuts_in = !is_open(cpu) || (current != CS_NO_TASK &&
                                         (cpu->current_is_brief || runs_busy_task(cpu, row)));
  return cuts_in && (row->kthread || has_room_in_line(number));
}

/* A burst that was cut short, or whose slice is over, goes on while the task has credit. */
static __always_inline bool burst_goes_on(const struct cs_cpu* cpu, const struct cs_task* row) {
  return row->bursting && row->credit_ns > 0 && may_burst(cpu, row);
}

static __always_inline __u64 burst_slice(const struct cs_task* row) {
  return row->kthread || row->credit_ns > SLICE_NS ? SLICE_NS : row->credit_ns;
}

/* The task is next anyway, and soon, so it can skip our queue and the dispatch callback. */
static __always_inline bool is_next_in_line(__s32 number, const struct cs_task* row) {
  const struct cs_cpu* cpu = cpu_at(number);
  return is_open(cpu) && row->heat != CS_HEAT_HELD && !cpu->queued_weight &&
         cpu->current != CS_NO_TASK && !runs_busy_task(cpu, row) && has_room_in_line(number);
}

/* Queues a pick on the CPU that was granted it, and makes that CPU look. */
static __always_inline bool enqueue_pick(struct task_struct* p, __s32 id, __s32 from, bool woke) {
  const __s32 number = row_at(id)->picked_on;
  const struct cs_cpu* cpu = cpu_at(number);
  if (!is_pick(cpu, id) || is_lost(cpu) || !may_move(p, number)) {
    return false;
  }
  wait_on(number, p, id);
  if ((woke || number != from) && !cpu->current_is_brief) {
    kick_cpu(number, SCX_KICK_PREEMPT);
  }
  return true;
}

void SCX_OP(enqueue, struct task_struct* p, __u64 flags) {
  const __s32 number = scx_bpf_task_cpu(p);
  struct cs_cpu* cpu = cpu_at(number);
  const __s32 id = id_of(p);
  const bool woke = flags & SCX_ENQ_WAKEUP;
  const bool exempt = is_exempt(p);
  if (id != CS_NO_TASK) {
    row_at(id)->exempt = exempt;
    row_at(id)->parked = false;
    leave_queue(row_at(id));
    note_runnable(id, number, woke);
  }
  if (id == CS_NO_TASK || exempt) {
    enqueue_exempt(p, number, woke);
    return;
  }

  struct cs_task* row = row_at(id);
  if (is_over_quota(row) && !is_migration_disabled(p)) {
    row->bursting = false;
    park(p, id);
    if (flags & SCX_ENQ_LAST) {
      kick_cpu(number, 0);
    }
    return;
  }
  row->bursting = woke ? should_burst(number, row) : burst_goes_on(cpu, row) && !is_lost(cpu);
  if (row->bursting && woke) {
    run_at_once(p, number, burst_slice(row));
    return;
  }
  if (row->bursting) {
    dsq_insert(p, SCX_DSQ_LOCAL, burst_slice(row), 0);
    return;
  }
  if (woke && is_next_in_line(number, row)) {
    dsq_insert(p, SCX_DSQ_LOCAL, SLICE_NS, 0);
    return;
  }
  if (enqueue_pick(p, id, number, woke)) {
    return;
  }

  const bool granted = is_granted(cpu, id);
  const bool starts_here = granted && (cpu->idle || (flags & SCX_ENQ_LAST));
  const bool pushed = starts_here && cpu->pushes;
  cpu->pushes = false;
  /* Such a thread is soon done, and another CPU would be cold and at a low level. */
  const bool waits_here = granted && !woke && cpu->kthread_cuts_in;
  __s32 idle_cpu = starts_here ? number : -1;
  if ((!starts_here && !waits_here) || pushed) {
    const __s32 claimed = claim_idle_cpu(p, id, number, pushed ? rank_of(number) : 0);
    idle_cpu = claimed < 0 ? idle_cpu : claimed;
  }
  if (idle_cpu < 0 && is_lost(cpu)) {
    const __s32 other = find_other_cpu(p, number);
    wait_on(other, p, id);
    kick_cpu(other, SCX_KICK_IDLE);
    return;
  }
  wait_on(idle_cpu < 0 ? number : idle_cpu, p, id);
  if (idle_cpu >= 0) {
    kick_cpu(idle_cpu, (flags & SCX_ENQ_LAST) ? 0 : SCX_KICK_IDLE);
  } else if (!granted) {
    call_daemon();
  }
}

enum choice { NOBODY, CURRENT, ANOTHER };

static __always_inline enum choice choose_pick(__s32 number, __s32 current) {
  const struct cs_grant* grant = &cpu_at(number)->grant;
  for (int i = 0; i < CS_MAX_PICKS; ++i) {
    if (grant->picks[i] == CS_NO_TASK) {
      continue;
    }
    if (grant->picks[i] == current) {
      return CURRENT;
    }
    if (take_pick(number, grant->picks[i])) {
      return ANOTHER;
    }
  }
  return NOBODY;
}

static __always_inline bool may_go_on(const struct cs_cpu* cpu, __s32 id) {
  const struct cs_task* row = row_at(id);
  const bool picked_elsewhere = is_pick(cpu_at(row->picked_on), id);
  return row->exempt || (row->heat <= cpu->grant.ceiling && !picked_elsewhere);
}

static __always_inline enum choice choose_under_ceiling(__s32 number, __s32 current) {
  struct cs_cpu* cpu = cpu_at(number);
  if (current != CS_NO_TASK && may_go_on(cpu, current)) {
    if ((is_open(cpu) && balance(number)) || take_own(number, current)) {
      return ANOTHER;
    }
    advance_clock(cpu, row_at(current));
    return CURRENT;
  }
  if (cpu->grant.ceiling == CS_CEILING_NOBODY) {
    return NOBODY;
  }
  const bool took = is_open(cpu) ? dsq_move_to_local(number) : take_own(number, CS_NO_TASK);
  return took || (ONCE(shared.queues_in_use) && steal(number)) ? ANOTHER : NOBODY;
}

/* Whether a task that has an open CPU to itself would do better on one that idles. */
static __always_inline bool is_misplaced(struct task_struct* p, __s32 id, __s32 number) {
  const struct cs_cpu* cpu = cpu_at(number);
  const __u32 rank = rank_of(number);
  return rank < BEST_RANK && is_open(cpu) && !cpu->queued_weight && !row_at(id)->exempt &&
         find_idle_cpu(p, id, number, rank) >= 0;
}

/* A task that could go on is still current here: it is in no queue, and keeps the CPU if it gets a
 * new slice. Without one, SCX_OPS_ENQ_LAST has it queued, and the CPU really idles. */
void SCX_OP(dispatch, __s32 number, struct task_struct* prev) {
  struct cs_cpu* cpu = cpu_at(number);
  __s32 current = prev && (prev->scx.flags & SCX_TASK_QUEUED) ? cpu->current : CS_NO_TASK;
  if (prev && current != CS_NO_TASK) {
    struct cs_task* row = row_at(current);
    const __u64 now = bpf_ktime_get_ns();
    if (has_cpufreq(cpu)) {
      note_speed(number, now);
      cpu->speed = present_speed(cpu, number);
    }
    end_turn(number, prev, now);
    begin_turn(cpu, current, now);
    current = is_over_quota(row) ? CS_NO_TASK : current;
    row->bursting = current != CS_NO_TASK && burst_goes_on(cpu, row);
    if (row->bursting) {
      cpu->current_is_brief = true;
      prev->scx.slice = burst_slice(row);
      return;
    }
  }
  cpu->looked_at_task_ns = cpu->task_ns;
  const bool yielded = cpu->yielded;
  cpu->yielded = false;
  if (yielded && take_after_yield(number)) {
    return;
  }
  enum choice choice = choose_pick(number, current);
  if (choice == NOBODY) {
    choice = choose_under_ceiling(number, current);
  }
  if (prev && choice == CURRENT) {
    cpu->pushes = is_misplaced(prev, current, number);
    prev->scx.slice = cpu->pushes ? 0 : SLICE_NS;
    time_turn(number, current);
  }
  /* update_idle says nothing of a CPU that was idle before we came. */
  if (choice == NOBODY && !cpu->since_ns) {
    begin_idle(cpu, bpf_ktime_get_ns());
  }
}

void SCX_OP(running, struct task_struct* p) {
  const __s32 id = id_of(p);
  if (id == CS_NO_TASK) {
    return;
  }
  const __s32 number = scx_bpf_task_cpu(p);
  struct cs_cpu* cpu = cpu_at(number);
  struct cs_task* row = row_at(id);
  leave_queue(row);
  row->waiting_since_ns = 0;
  row->runnable = true;
  row->parked = false;
  row->handed_work = false;
  row->home = row->ran_on = number;
  row->bursting = row->bursting || row->ending;
  cpu->kthread_cuts_in = cpu->kthread_cuts_in && is_exempt(p);
  cpu->current_is_brief = row->bursting || is_exempt(p);
  begin_turn(cpu, id, bpf_ktime_get_ns());
  if (has_cpufreq(cpu)) {
    update_governor(number, id, false, waited_for_io(p));
    cpu->speed = present_speed(cpu, number);
  }

  set_clock(row, number);
  if (cpu->current_is_brief) {
    return;
  }
  advance_clock(cpu, row);
  time_turn(number, id);
  /* It was dispatched under an earlier grant, or queued before its quota ran out. But while a CPU
   * goes offline the kernel dispatches by itself, and waits for a task that has disabled migration.
   * A kick would never let that finish. */
  if ((!is_granted(cpu, id) || is_over_quota(row)) && cpu->online && !is_migration_disabled(p)) {
    kick_cpu(number, SCX_KICK_PREEMPT);
  }
}

void SCX_OP(tick, struct task_struct* p) {
  const __s32 number = scx_bpf_task_cpu(p);
  struct cs_cpu* cpu = cpu_at(number);
  /* Another CPU ticks for a nohz_full one, once a second. */
  if (cpu->tickless && bpf_get_smp_processor_id() == (__u32)number) {
    cpu->tickless = false;
  }
  if (has_cpufreq(cpu) && cpu->current != CS_NO_TASK) {
    update_governor(number, cpu->current, true, false);
  }
}

void SCX_OP(stopping, struct task_struct* p, bool runnable) {
  const __s32 number = scx_bpf_task_cpu(p);
  const __s32 id = cpu_at(number)->current;
  if (id == CS_NO_TASK) {
    return;
  }
  const __u64 now = bpf_ktime_get_ns();
  if (runnable) {
    row_at(id)->waiting_since_ns = now;
    /* With slice left, the kernel would keep a task that a real-time task preempted on this CPU
     * and resume it whatever the grant. This sends it through enqueue instead. */
    p->scx.slice = 0;
  } else {
    row_at(id)->runnable = false;
  }
  if (has_cpufreq(cpu_at(number))) {
    note_speed(number, now);
  }
  end_turn(number, p, now);
  row_at(id)->bursting = row_at(id)->bursting && runnable;
}

/* The task goes to the back of its queue. There is no yielding to a given task. */
bool SCX_OP(yield, struct task_struct* from, struct task_struct* to) {
  struct cs_cpu* cpu = cpu_at(scx_bpf_task_cpu(from));
  if (cpu->current != CS_NO_TASK) {
    struct cs_task* row = row_at(cpu->current);
    if ((__s64)(row->vtime - cpu->vtime) < small_lead(row)) {
      row->vtime = cpu->vtime + small_lead(row);
    }
    row->credit_ns = row->credit_ns < 0 ? row->credit_ns : 0;
  }
  cpu->yielded = true;
  from->scx.slice = 0;
  return false;
}

/* The task has left for a real-time class. */
void SCX_OP(disable, struct task_struct* p) {
  const __s32 id = id_of(p);
  if (id != CS_NO_TASK) {
    leave_queue(row_at(id));
    row_at(id)->runnable = false;
    row_at(id)->parked = false;
    row_at(id)->waiting_since_ns = 0;
    row_at(id)->real_time = !(p->flags & PF_EXITING);
    mark_changed(id);
  }
}

void SCX_OP(set_cpumask, struct task_struct* p, const struct cpumask* mask) {
  measure_entry_code(); /* attaching calls this for every task */
  const __s32 id = id_of(p);
  if (id != CS_NO_TASK) {
    row_at(id)->real_time = false; /* coming back to us also calls this */
    row_at(id)->cpu_count = bpf_cpumask_weight(mask);
    ++row_at(id)->affinity_serial;
    mark_changed(id);
  }
}

void SCX_OP(update_idle, __s32 number, bool idle) {
  struct cs_cpu* cpu = cpu_at(number);
  if (idle == cpu->idle) {
    return;
  }
  const __u64 now = bpf_ktime_get_ns();
  if (idle) {
    begin_idle(cpu, now);
    /* A task may have been queued from afar between dispatch and here, with no kick. */
    if (is_open(cpu) && scx_bpf_dsq_nr_queued(number) > 0) {
      kick_cpu(number, 0);
    }
  } else {
    end_idle(cpu, now);
    start_watching();
  }
}

/* Without these two the kernel would unload us on hotplug, and leave the other CPUs uncapped until
 * the daemon is back. A capped CPU that comes online finds a grant that allows nothing. */
void SCX_SLEEPABLE_OP(cpu_online, __s32 number) {
  ONCE(cpu_at(number)->online) = true;
  ring_doorbell();
}

void SCX_SLEEPABLE_OP(cpu_offline, __s32 number) {
  ONCE(cpu_at(number)->online) = false;
  ONCE(shared.stranded) = true;
  ring_doorbell();
}

/* An error here would fail the fork, so a full table ends the scheduler and not the task. */
__s32 SCX_SLEEPABLE_OP(init_task, struct task_struct* p, struct scx_init_task_args* args) {
  const __s32 id = claim_row();
  __u32* stored = bpf_task_storage_get(&row_of_task, p, 0, BPF_LOCAL_STORAGE_GET_F_CREATE);
  if (stored) {
    *stored = (__u32)id; /* it may be left from an earlier attachment */
  }
  if (id == CS_NO_TASK || !stored) {
    hand_back_to_kernel(CS_EXIT_TABLE_FULL);
    return 0;
  }
  /* The daemon has zeroed the row. In a fork, p's parent is not set yet: it is still a copy of
   * the forking task's own. */
  struct cs_task* row = row_at(id);
  const __s32 caller = (__s32)(bpf_get_current_pid_tgid() >> 32);
  const __u64 now = bpf_ktime_get_ns();
  row->tgid = p->tgid;
  row->parent_tgid = args->fork && caller != p->tgid ? caller : p->real_parent->tgid;
  row->heat = shared.unknown_heat;
  row->cpu_count = p->nr_cpus_allowed;
  row->home = row->ran_on = scx_bpf_task_cpu(p);
  row->exempt = is_exempt(p);
  row->woke_at_ns = now;
  describe(row, p, now);
  __sync_lock_test_and_set(&row->born_at_ns, now);
  mark_changed(id);
  return 0;
}

void SCX_OP(exit_task, struct task_struct* p) {
  const __s32 id = id_of(p);
  if (id != CS_NO_TASK) {
    row_at(id)->pid = p->pid; /* a leader gives its pid to a thread that calls exec */
    leave_queue(row_at(id));
    smp_wmb();
    ONCE(row_at(id)->dead) = true;
    mark_changed(id);
  }
}

__s32 SCX_SLEEPABLE_OP(init) {
  /* The kernel holds off hotplug during this call, and tells us of any that follows. */
  const struct cpumask* online = scx_bpf_get_online_cpumask();
  __u32 cpu;
  bpf_for(cpu, 0, shared.cpu_count) {
    cpu_at(cpu)->online = bpf_cpumask_test_cpu(cpu, online);
  }
  scx_bpf_put_cpumask(online);
  bpf_for(cpu, 0, shared.cpu_count) {
    const __s32 error = scx_bpf_create_dsq(cpu, -1);
    if (error || create_timer(FIRST_TURN_TIMER + cpu, on_turn_over)) {
      return error ? error : -1;
    }
  }
  shared.ignores = unreadable_settings();
  const bool failed =
      scx_bpf_create_dsq(PARKED_QUEUE, -1) || create_timer(EXPIRY_TIMER, on_expiry) ||
      create_timer(STAND_IN_TIMER, on_stand_in) || create_timer(WATCH_TIMER, on_watch);
  return failed || commit_grants() ? -1 : 0;
}

void SCX_OP(exit, struct scx_exit_info* info) {
  bpf_probe_read_kernel_str(shared.exit_reason, sizeof shared.exit_reason, info->reason);
  shared.exit_code = info->exit_code;
  __sync_lock_test_and_set(&shared.exit_kind, (__s32)info->kind);
  ring_doorbell();
}

SEC("syscall")
int commit(void) {
  start_watching();
  __u32 i;
  bpf_for(i, 0, shared.release_count) {
    release((__s32)shared.released[i & (CS_MAX_RELEASES - 1)]);
  }
  return commit_grants() != 0;
}

SEC(".struct_ops.link")
struct sched_ext_ops coolsched_ops = {
    .select_cpu = (void*)coolsched_select_cpu,
    .enqueue = (void*)coolsched_enqueue,
    .dispatch = (void*)coolsched_dispatch,
    .tick = (void*)coolsched_tick,
    .running = (void*)coolsched_running,
    .stopping = (void*)coolsched_stopping,
    .yield = (void*)coolsched_yield,
    .disable = (void*)coolsched_disable,
    .set_cpumask = (void*)coolsched_set_cpumask,
    .update_idle = (void*)coolsched_update_idle,
    .init_task = (void*)coolsched_init_task,
    .exit_task = (void*)coolsched_exit_task,
    .cpu_online = (void*)coolsched_cpu_online,
    .cpu_offline = (void*)coolsched_cpu_offline,
    .init = (void*)coolsched_init,
    .exit = (void*)coolsched_exit,
    .flags = SCX_OPS_KEEP_BUILTIN_IDLE | SCX_OPS_ENQ_LAST | SCX_OPS_ENQ_EXITING |
             SCX_OPS_ENQ_MIGRATION_DISABLED,
    .name = "coolsched",
};
