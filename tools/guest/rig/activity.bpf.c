/*
 * Tells the rig which workload runs on each CPU, and at what frequency, whenever either changes.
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

struct task_struct {
  int pid;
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

struct {
  __uint(type, BPF_MAP_TYPE_TASK_STORAGE);
  __uint(map_flags, BPF_F_NO_PREALLOC);
  __type(key, int);
  __type(value, __u32);
} account_of_task SEC(".maps");

static __u32 running[RIG_MAX_CPUS];
static bool lost;

static void tell(__u32 cpu, __u32 account, __u32 khz) {
  struct rig_event event = {
      .time_ns = bpf_ktime_get_ns(), .cpu = cpu, .account = account, .khz = khz, .lost = lost};

  /* The rig polls. A wake-up from inside the scheduler would disturb what it measures. */
  if (bpf_ringbuf_output(&events, &event, sizeof(event), BPF_RB_NO_WAKEUP)) {
    lost = true;
  }
}

static void now_running(__u32 account) {
  __u32 cpu = bpf_get_smp_processor_id();

  if (cpu < RIG_MAX_CPUS && running[cpu] != account) {
    running[cpu] = account;
    tell(cpu, account, 0);
  }
}

static void assign(struct task_struct* task, __u32 account) {
  __u32* stored = bpf_task_storage_get(&account_of_task, task, 0, BPF_LOCAL_STORAGE_GET_F_CREATE);

  if (stored) {
    *stored = account;
  } else {
    lost = true;
  }
}

SEC("tp_btf/sched_switch")
int BPF_PROG(on_switch, bool preempt, struct task_struct* prev, struct task_struct* next) {
  __u32* account;

  if (next->pid == 0) {
    now_running(RIG_IDLE);
    return 0;
  }
  account = bpf_task_storage_get(&account_of_task, next, 0, 0);
  now_running(account ? *account : RIG_OTHER);
  return 0;
}

SEC("tp_btf/sched_process_fork")
int BPF_PROG(on_fork, struct task_struct* parent, struct task_struct* child) {
  __u32* account = bpf_task_storage_get(&account_of_task, parent, 0, 0);

  if (account) {
    assign(child, *account);
  }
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
  assign(task, *account);
  if (task->pid == (int)bpf_get_current_pid_tgid()) {
    now_running(*account);
  }
  return 0;
}

SEC("tp_btf/cpu_frequency")
int BPF_PROG(on_frequency, unsigned int khz, unsigned int cpu) {
  tell(cpu, 0, khz);
  return 0;
}
