/* The shared memory, the rows of tasks in it, and the charging of run time. */
#pragma once

#include "compat.bpf.h"
#include "protocol.h"

#define MS 1000000LL
/* Slices end on a tick, so at HZ=250 this is one tick. Slots end with a kick. */
#define SLICE_NS (3 * MS)
/* Sleep earns credit and running spends it, so only a task that sleeps for more than
 * SLEEP_PER_CREDIT times as long as it runs can keep bursting. */
#define BURST_NS (2 * MS)
#define BURST_DEBT_NS (8 * MS)
#define SLEEP_PER_CREDIT 3

/* The daemon maps the .bss section, which must hold nothing else. */
struct cs_shared shared;

struct {
  __uint(type, BPF_MAP_TYPE_TASK_STORAGE);
  __uint(map_flags, BPF_F_NO_PREALLOC);
  __type(key, int);
  __type(value, __u32);
} row_of_task SEC(".maps");

struct {
  __uint(type, BPF_MAP_TYPE_RINGBUF);
  __uint(max_entries, 65536); /* a multiple of every page size */
} doorbell SEC(".maps");

/* The masks show the verifier that the index is in range. */
static __always_inline struct cs_task* row_at(__u32 id) {
  barrier_var(id);
  return &shared.tasks[id & (CS_MAX_TASKS - 1)];
}

static __always_inline struct cs_cpu* cpu_at(__u32 cpu) {
  barrier_var(cpu);
  return &shared.cpus[cpu & (CS_MAX_CPUS - 1)];
}

static __always_inline __s32 id_of(struct task_struct* p) {
  const __u32* id = bpf_task_storage_get(&row_of_task, p, 0, 0);
  return id ? (__s32)*id : CS_NO_TASK;
}

static __always_inline void mark_changed(__u32 id) {
  barrier_var(id);
  __u64* word = &shared.changed[(id / 64) & (CS_TASK_WORDS - 1)];
  const __u64 bit = 1ULL << (id % 64);
  barrier();
  if (!(ONCE(*word) & bit)) {
    __sync_fetch_and_or(word, bit);
  }
}

static void ring_doorbell(void) {
  __u64 nothing = 0;
  bpf_ringbuf_output(&doorbell, &nothing, sizeof nothing, 0);
}

static __always_inline void call_daemon(void) {
  if (ONCE(shared.wants_doorbell)) {
    ONCE(shared.wants_doorbell) = false;
    ring_doorbell();
  }
}

static void hand_back_to_kernel(__s64 code) {
  char no_message[] = "";
  unsigned long long no_arguments = 0;
  scx_bpf_exit_bstr(code, no_message, &no_arguments, sizeof no_arguments);
}

/* Global, so that the verifier checks it once and not in each turn of its caller's loop. */
__noinline __s32 claim_in_word(__u32 index) {
  __u64* word = &shared.claimed[index & (CS_TASK_WORDS - 1)];
  const __u64 taken = ONCE(*word);
  const __u64 lowest_free = ~taken & (taken + 1);
  if (!lowest_free || (__sync_fetch_and_or(word, lowest_free) & lowest_free)) {
    return CS_NO_TASK;
  }
  const __u64 masks[] = {0xaaaaaaaaaaaaaaaa, 0xcccccccccccccccc, 0xf0f0f0f0f0f0f0f0,
                         0xff00ff00ff00ff00, 0xffff0000ffff0000, 0xffffffff00000000};
  __u32 position = 0;
  for (__u32 i = 0; i < sizeof masks / sizeof *masks; ++i) {
    const __u64 hit = lowest_free & masks[i];
    position |= (__u32)((hit | -hit) >> 63) << i;
  }
  return (__s32)(index * 64 + position);
}

/* Low rows go first, which keeps the daemon's tables small. A lost race moves on a word. */
static __s32 claim_row(void) {
  __u32 index;
  bpf_for(index, 0, CS_TASK_WORDS) {
    const __s32 id = claim_in_word(index);
    if (id != CS_NO_TASK) {
      return id;
    }
  }
  return CS_NO_TASK;
}

/* Pid, name, weight and cgroup can change without a callback, so each turn copies them again. */
static __always_inline void describe(struct cs_task* row, struct task_struct* p) {
  row->pid = p->pid;
  __builtin_memcpy(row->comm, p->comm, CS_COMM_LEN);
  row->weight = p->scx.weight ? p->scx.weight : 100;
  /* Those that nobody waits on, such as ksmd and khugepaged, raise their own nice values. */
  row->kthread = (p->flags & PF_KTHREAD) && row->weight >= 100;
  row->cgroup_id = p->cgroups->dfl_cgrp->kn->id;
}

static __always_inline bool is_exempt(const struct task_struct* p) {
  return p->tgid == shared.daemon_tgid || (p->flags & PF_EXITING) ||
         ((p->flags & PF_KTHREAD) && p->nr_cpus_allowed == 1);
}

static __always_inline bool real_time_task_has(const struct cs_cpu* cpu) {
  return !cpu->idle && cpu->current == CS_NO_TASK;
}

static __always_inline bool is_lost(const struct cs_cpu* cpu) {
  return !cpu->online || cpu->lost_since_ns == cpu->since_ns;
}

static __always_inline void begin_idle(struct cs_cpu* cpu, __u64 now) {
  ONCE(cpu->since_ns) = now;
  ONCE(cpu->idle) = true;
}

static __always_inline void end_idle(struct cs_cpu* cpu, __u64 now) {
  if (cpu->idle) {
    ONCE(cpu->idle) = false;
    ONCE(cpu->idle_ns) += now - cpu->since_ns;
    ONCE(cpu->since_ns) = now;
  }
}

static __always_inline void begin_turn(struct cs_cpu* cpu, __s32 id, __u64 now) {
  end_idle(cpu, now);
  ONCE(cpu->since_ns) = now;
  ONCE(cpu->current) = id;
}

/* Charges the current task for its turn. Runs under that CPU's runqueue lock. */
static void end_turn(__s32 cpu_number, struct task_struct* p, __u64 now) {
  struct cs_cpu* cpu = cpu_at(cpu_number);
  const __s32 id = cpu->current;
  if (id == CS_NO_TASK) {
    return;
  }
  struct cs_task* row = row_at(id);
  const __s64 ran = (__s64)(now - cpu->since_ns);

  ONCE(cpu->current) = CS_NO_TASK;
  ONCE(cpu->task_ns) += ran;
  ONCE(row->runtime_ns) += ran;
  ONCE(cpu->since_ns) = now;
  describe(row, p);
  row->exempt = is_exempt(p);
  row->vtime += (__u64)ran * 100 / row->weight;

  row->burst_credit_ns -= ran;
  if (row->burst_credit_ns < -BURST_DEBT_NS) {
    row->burst_credit_ns = -BURST_DEBT_NS;
  }
  if (row->bursting && cpu->grant.ceiling != CS_CEILING_OPEN) {
    cpu->burst_left -= ran * row->heat;
    ONCE(cpu->burst_ns) += ran;
  }
  row->bursting = false;
  cpu->current_is_brief = false;

  mark_changed(id);
  if (cpu->ring_at_task_ns && cpu->task_ns >= cpu->ring_at_task_ns) {
    call_daemon();
  }
  if (cpu->grant.alarm_heat && row->heat > cpu->grant.alarm_heat && !row->exempt &&
      row->burst_credit_ns < 0) {
    cpu->grant.alarm_heat = 0;
    ring_doorbell();
  }
}
