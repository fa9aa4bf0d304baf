/* The shared memory, and the rows of tasks, cgroups and CPUs in it. */
#pragma once

#include "compat.bpf.h"
#include "protocol.h"

#define MS 1000000LL
/* Slices end on a tick, so at HZ=250 this is one tick. One that begins just before a tick lasts
 * until the second. */
#define SLICE_NS (3 * MS)
#define LONGEST_SLICE_NS (SLICE_NS + (4 * MS))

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
} doorbell SEC(".maps"), lapse_alarm SEC(".maps");

/* The masks show the verifier that the index is in range. */
static __always_inline struct cs_task* row_at(__u32 id) {
  barrier_var(id);
  return &shared.tasks[id & (CS_MAX_TASKS - 1)];
}

static __always_inline struct cs_cpu* cpu_at(__u32 cpu) {
  barrier_var(cpu);
  return &shared.cpus[cpu & (CS_MAX_CPUS - 1)];
}

static __always_inline struct cs_group* group_at(__u32 id) {
  barrier_var(id);
  return &shared.groups[id & (CS_MAX_GROUPS - 1)];
}

static __always_inline __s32 id_of(struct task_struct* p) {
  const __u32* id = bpf_task_storage_get(&row_of_task, p, 0, 0);
  return id ? (__s32)*id : CS_NO_TASK;
}

static __always_inline void mark_changed(struct cs_task* row) {
  smp_wmb();
  ONCE(row->changed) = true;
}

__noinline int is_gone(__u32 number) {
  const struct cpumask* online = scx_bpf_get_online_cpumask();
  const bool gone = !bpf_cpumask_test_cpu(number, online);
  scx_bpf_put_cpumask(online);
  return gone;
}

/* A CPU that goes offline schedules a little after its interrupts have ended. Kicks and doorbells
 * are irq_work, and one that is raised then blocks all of that CPU's for good, even when it is
 * back. */
static __always_inline bool can_interrupt(void) {
  const __u32 number = bpf_get_smp_processor_id();
  return ONCE(cpu_at(number)->online) || !is_gone(number);
}

static void kick_cpu(__s32 number, __u64 flags) {
  if (can_interrupt()) {
    scx_bpf_kick_cpu(number, flags);
  }
}

static void ring_doorbell(void) {
  __u64 nothing = 0;
  bpf_ringbuf_output(&doorbell, &nothing, sizeof nothing, 0);
}

static __always_inline void call_daemon(void) {
  if (ONCE(shared.wants_doorbell) && can_interrupt()) {
    ONCE(shared.wants_doorbell) = false;
    ring_doorbell();
  }
}

static void hand_back_to_kernel(__s64 code) {
  char no_message[] = "";
  unsigned long long no_arguments = 0;
  scx_bpf_exit_bstr(code, no_message, &no_arguments, sizeof no_arguments);
}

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

/* The daemon gives out the heat, and an exiting task holds memory and its parent. */
static __always_inline bool is_urgent(const struct task_struct* p) {
  return p->tgid == shared.daemon_tgid || (p->flags & PF_EXITING);
}

/* A kernel thread that belongs to one CPU does work for all, such as changing the level. One that
 * somebody has pinned is a task like any other. */
static __always_inline bool is_exempt(const struct task_struct* p) {
  const __u32 bound = PF_KTHREAD | PF_NO_SETAFFINITY;
  return is_urgent(p) || ((p->flags & bound) == bound && p->nr_cpus_allowed == 1);
}

static __always_inline bool real_time_task_has(const struct cs_cpu* cpu) {
  return !cpu->idle && cpu->current == CS_NO_TASK;
}

#define ONE_QUEUED (1ULL << 48)

static __always_inline __u64 queued_count(const struct cs_cpu* cpu) {
  return cpu->queued / ONE_QUEUED;
}

/* The weight of the tasks that want the CPU. An exempt one that runs is soon done, and what is
 * reserved stands for one that leads. */
static __always_inline __u64 load_of(const struct cs_cpu* cpu) {
  const __s32 current = cpu->current;
  const struct cs_task* row = row_at(current);
  const bool counts = current != CS_NO_TASK && !row->exempt && !cpu->runs_job;
  return (cpu->queued % ONE_QUEUED) + (counts ? row->weight : 0);
}
