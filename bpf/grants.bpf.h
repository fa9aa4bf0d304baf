/* What a grant allows, and how grants become live. */
#pragma once

#include "turns.bpf.h"

/* A CPU may save up this many grants' burst allowances. */
#define SAVED_ALLOWANCES 4
/* Of bursts in a row, while other tasks wait. */
#define LONGEST_STREAK_NS (2 * MOST_CREDIT_NS)

static __always_inline bool is_pick(const struct cs_cpu* cpu, __s32 id) {
  return cpu->grant.picks[0] == id || cpu->grant.picks[1] == id;
}

static __always_inline __s32 first_pick(const struct cs_cpu* cpu) {
  return cpu->grant.picks[0] != CS_NO_TASK ? cpu->grant.picks[0] : cpu->grant.picks[1];
}

static __always_inline bool is_granted(const struct cs_cpu* cpu, __s32 id) {
  return row_at(id)->heat <= cpu->grant.ceiling || is_pick(cpu, id);
}

/* Others wait on kernel threads, so these need no credit, and may overdraw the allowance. Tasks
 * that wake each other can all have credit, and would never let the CPU look at its queue. */
static __always_inline bool may_burst(const struct cs_cpu* cpu, const struct cs_task* row) {
  const __s64 overdraft = row->kthread ? SAVED_ALLOWANCES * cpu->grant.burst_allowance : 0;
  const bool queue_is_due =
      cpu->queued_weight && cpu->task_ns - cpu->looked_at_task_ns > LONGEST_STREAK_NS;
  return (row->kthread || row->credit_ns > 0) && !queue_is_due && row->heat != CS_HEAT_HELD &&
         (is_open(cpu) || cpu->burst_left + overdraft > 0);
}

/* Makes a CPU act on its new grant, and leaves it alone where nothing would change. */
static __always_inline void enforce(__s32 cpu_number, const struct cs_cpu* cpu) {
  const __s32 current = ONCE(cpu->current);
  const __s32 first = first_pick(cpu);
  if (!cpu->online) {
    /* Offlining waits for the CPU to empty, and looks again only when that CPU schedules. It would
     * wait for good if another CPU had taken the last task. */
    if (cpu->since_ns) {
      kick_cpu(cpu_number, 0);
    }
  } else if (!cpu->since_ns) {
    kick_cpu(cpu_number, 0); /* nothing is known of it yet: see dispatch */
  } else if (ONCE(cpu->idle)) {
    if (first != CS_NO_TASK || cpu->grant.pull ||
        (cpu->grant.ceiling != CS_CEILING_NOBODY && scx_bpf_dsq_nr_queued(cpu_number) > 0)) {
      kick_cpu(cpu_number, SCX_KICK_IDLE);
    }
  } else if (!is_open(cpu) && !cpu->current_is_brief &&
             (current == CS_NO_TASK || current != first)) {
    kick_cpu(cpu_number, SCX_KICK_PREEMPT);
  }
}

__noinline int make_live(__u32 cpu_number) {
  struct cs_cpu* cpu = cpu_at(cpu_number);
  const struct cs_grant* staged = &shared.staged[cpu_number & (CS_MAX_CPUS - 1)];
  cpu->grant = *staged;
  for (int i = 0; i < CS_MAX_PICKS; ++i) {
    if (staged->picks[i] != CS_NO_TASK) {
      row_at(staged->picks[i])->picked_on = cpu_number;
    }
  }
  /* This races with a burst that ends on that CPU. At worst the allowance misses one burst, whose
   * heat the daemon still counts. */
  const __s64 left = cpu->burst_left + staged->burst_allowance;
  const __s64 most = SAVED_ALLOWANCES * staged->burst_allowance;
  cpu->burst_left = left < most ? left : most;
  cpu->ring_at_task_ns = staged->busy_limit_ns ? cpu->task_ns + staged->busy_limit_ns : 0;
  enforce((__s32)cpu_number, cpu);
  return 0;
}

static __always_inline long commit_grants(void) {
  const long error = start_timer(EXPIRY_TIMER, shared.valid_for_ns);
  ONCE(shared.grants_lapsed) = false;
  __u32 cpu;
  bpf_for(cpu, 0, shared.cpu_count) {
    make_live(cpu);
  }
  return error;
}
