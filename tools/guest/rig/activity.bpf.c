/*
 * Tells the rig which workload runs on each CPU, and at what frequency, whenever either changes.
 * On request it also times how long the workloads' tasks are runnable without a CPU.
 *
 * A task belongs to the last workload whose name it took, or else to its parent's.
 */
#include <linux/bpf.h>
#include <linux/types.h>
#include <stdbool.h>

/* These need the types above. */
#include <bpf/bpf_helpers.h>
#include <bpf/bpf_tracing.h>

#include "tools/guest/rig/activity_event.h"

/* Above the default pid_max. Task storage would not do: a tracing program is refused it while a
 * preempted task of that CPU is using any. */
#define MOST_PIDS 65536

struct task_struct {
  int pid;
  unsigned int on_cpu; /* its width varies, which libbpf allows for only if it is unsigned */
} __attribute__((preserve_access_index));

char program_license[] SEC("license") = "GPL";

struct {
  __uint(type, BPF_MAP_TYPE_RINGBUF);
  __uint(max_entries, 1 << 22);
} events SEC(".maps");

struct {
  __uint(type, BPF_MAP_TYPE_HASH);
  __uint(max_entries, RIG_MAX_ACCOUNTS);
  __type(key, char[RIG_NAME_SIZE]);
  __type(value, __u32);
} account_of_name SEC(".maps");

static __u32 running[RIG_MAX_CPUS];
static __u8 accounts[MOST_PIDS];      /* 0 for a task of no workload */
static __u64 queued_at_ns[MOST_PIDS]; /* 0 while it runs or sleeps */
static __u32 highest_place;           /* of those that have waited */
static __u64 longest_queued_ns;
static bool lost;

static __always_inline __u32 place_of(int pid) {
  return (__u32)pid % MOST_PIDS;
}

static void tell(struct rig_event* event) {
  event->time_ns = bpf_ktime_get_ns();
  event->lost = lost;
  /* The rig polls. A wake-up from inside the scheduler would disturb what it measures. */
  if (bpf_ringbuf_output(&events, event, sizeof(*event), BPF_RB_NO_WAKEUP)) {
    lost = true;
  }
}

static void now_running(__u32 account) {
  __u32 cpu = bpf_get_smp_processor_id();

  if (cpu < RIG_MAX_CPUS && running[cpu] != account) {
    running[cpu] = account;
    tell(&(struct rig_event){.cpu = cpu, .account = account});
  }
}

SEC("tp_btf/sched_switch")
int BPF_PROG(on_switch, bool preempt, struct task_struct* prev, struct task_struct* next) {
  const __u32 account = accounts[place_of(next->pid)];

  now_running(next->pid == 0 ? RIG_IDLE : account ? account : RIG_OTHER);
  return 0;
}

SEC("tp_btf/sched_process_fork")
int BPF_PROG(on_fork, struct task_struct* parent, struct task_struct* child) {
  accounts[place_of(child->pid)] = accounts[place_of(parent->pid)];
  return 0;
}

SEC("tp_btf/task_rename")
int BPF_PROG(on_rename, struct task_struct* task, const char* comm) {
  char name[RIG_NAME_SIZE] = {};
  __u32* account;

  bpf_probe_read_kernel_str(name, sizeof(name), comm);
  account = bpf_map_lookup_elem(&account_of_name, name);
  if (!account) {
    return 0;
  }
  accounts[place_of(task->pid)] = *account;
  tell(&(struct rig_event){.account = *account, .named_pid = task->pid});
  if (task->pid == (int)bpf_get_current_pid_tgid()) {
    now_running(*account);
  }
  return 0;
}

SEC("tp_btf/cpu_frequency")
int BPF_PROG(on_frequency, unsigned int khz, unsigned int cpu) {
  tell(&(struct rig_event){.cpu = cpu, .khz = khz});
  return 0;
}

/* The rest is for the waits. */

static __always_inline void begin_wait(const struct task_struct* task) {
  const __u32 place = place_of(task->pid);

  if (accounts[place] && !queued_at_ns[place]) {
    queued_at_ns[place] = bpf_ktime_get_ns();
    highest_place = place > highest_place ? place : highest_place;
  }
}

static long note_wait(__u32 pid, void* unused) {
  const __u64 since = queued_at_ns[place_of((int)pid)];
  const __u64 waited = since ? bpf_ktime_get_ns() - since : 0;

  if (waited > longest_queued_ns) {
    longest_queued_ns = waited;
  }
  return 0;
}

SEC("tp_btf/sched_wakeup")
int BPF_PROG(time_wakeup, struct task_struct* task) {
  /* A task can be woken before it has gone to sleep. */
  if (!task->on_cpu) {
    begin_wait(task);
  }
  return 0;
}

SEC("tp_btf/sched_wakeup_new")
int BPF_PROG(time_first_wakeup, struct task_struct* task) {
  begin_wait(task);
  return 0;
}

SEC("tp_btf/sched_switch")
int BPF_PROG(time_switch, bool preempt, struct task_struct* prev, struct task_struct* next,
             unsigned int prev_state) {
  if (preempt || prev_state == 0) {
    begin_wait(prev);
  }
  note_wait(next->pid, 0);
  queued_at_ns[place_of(next->pid)] = 0;
  return 0;
}

/* Gives the longest wait in microseconds, with those that have not ended, and starts anew. */
SEC("syscall")
int take_longest_queued(void) {
  bpf_loop(highest_place + 1, note_wait, 0, 0);
  const __u64 longest_ns = longest_queued_ns;
  longest_queued_ns = 0;
  return (int)(longest_ns / 1000);
}
