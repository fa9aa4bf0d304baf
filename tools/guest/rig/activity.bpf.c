/*
 * Tells the rig which workload runs on each CPU, and at what frequency, whenever either changes.
 * It also times how long the workloads' tasks are runnable without a CPU.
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
  unsigned int on_cpu; /* its width varies, which libbpf allows for only if it is unsigned */
} __attribute__((preserve_access_index));

struct bpf_iter_meta {
  struct seq_file* seq;
} __attribute__((preserve_access_index));

/* NOLINTNEXTLINE(bugprone-reserved-identifier,readability-identifier-naming): the kernel's name */
struct bpf_iter__task {
  struct bpf_iter_meta* meta;
  struct task_struct* task;
} __attribute__((preserve_access_index));

struct member {
  __u32 account;
  __u64 queued_at_ns; /* 0 while it runs or sleeps */
};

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
  __type(value, struct member);
} members SEC(".maps");

static __u32 running[RIG_MAX_CPUS];
static __u64 longest_queued_ns;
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

static struct member* member_of(struct task_struct* task) {
  return bpf_task_storage_get(&members, task, 0, 0);
}

static void assign(struct task_struct* task, __u32 account) {
  struct member* member = bpf_task_storage_get(&members, task, 0, BPF_LOCAL_STORAGE_GET_F_CREATE);

  if (member) {
    member->account = account;
  } else {
    lost = true;
  }
}

static void note_wait(const struct member* member) {
  __u64 since = member->queued_at_ns;
  __u64 waited = since ? bpf_ktime_get_ns() - since : 0;

  if (waited > longest_queued_ns) {
    longest_queued_ns = waited;
  }
}

static int note_wakeup(struct task_struct* task) {
  struct member* member = member_of(task);

  /* A task can be woken before it has gone to sleep. */
  if (member && !member->queued_at_ns && !task->on_cpu) {
    member->queued_at_ns = bpf_ktime_get_ns();
  }
  return 0;
}

SEC("tp_btf/sched_wakeup")
int BPF_PROG(on_wakeup, struct task_struct* task) {
  return note_wakeup(task);
}

SEC("tp_btf/sched_wakeup_new")
int BPF_PROG(on_first_wakeup, struct task_struct* task) {
  return note_wakeup(task);
}

SEC("tp_btf/sched_switch")
int BPF_PROG(on_switch, bool preempt, struct task_struct* prev, struct task_struct* next,
             unsigned int prev_state) {
  struct member* member = preempt || prev_state == 0 ? member_of(prev) : 0;

  if (member) {
    member->queued_at_ns = bpf_ktime_get_ns();
  }
  if (next->pid == 0) {
    now_running(RIG_IDLE);
    return 0;
  }
  member = member_of(next);
  now_running(member ? member->account : RIG_OTHER);
  if (member) {
    note_wait(member);
    member->queued_at_ns = 0;
  }
  return 0;
}

/* Adds the waits that have not ended. After the last task it gives the longest, and starts anew. */
SEC("iter/task")
int take_longest_queued(struct bpf_iter__task* context) {
  struct task_struct* task = context->task;
  struct member* member = task ? member_of(task) : 0;

  if (member) {
    note_wait(member);
  }
  if (!task) {
    bpf_seq_write(context->meta->seq, &longest_queued_ns, sizeof(longest_queued_ns));
    longest_queued_ns = 0;
  }
  return 0;
}

SEC("tp_btf/sched_process_fork")
int BPF_PROG(on_fork, struct task_struct* parent, struct task_struct* child) {
  struct member* member = member_of(parent);

  if (member) {
    assign(child, member->account);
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
