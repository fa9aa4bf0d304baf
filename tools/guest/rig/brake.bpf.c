/*
 * Makes an emulated CPU as slow as its frequency says.
 *
 * A CPU runs up a debt while a task runs there faster than the level allows. A timer then spins
 * until the debt is paid, and the kernel charges that time to the task. The timer runs as a
 * softirq, so interrupts still arrive, and it gives up as soon as another task should have the CPU.
 * A CPU that idles or is at the top level has no timer.
 *
 * The busy CPUs share one instruction clock, so each is the faster the fewer they are. A *steady*
 * task is also braked by that much, and keeps one speed whatever the other CPUs do.
 */
#include <linux/bpf.h>
#include <linux/types.h>
#include <stdbool.h>

/* These need the types above. */
#include <bpf/bpf_helpers.h>
#include <bpf/bpf_tracing.h>

#include "tools/guest/rig/brake_state.h"

#define CLOCK_MONOTONIC 1
#define TIMER_CPU_PIN 2 /* BPF_F_TIMER_CPU_PIN, which Debian 12's headers lack */
/* TIF_NEED_RESCHED and its lazy twin: bits 3 and 4 up to Linux 6.17, and 4 and 5 from then on. */
#define NEED_RESCHED_BITS 0x38

/* The debt that one spin pays. Less is finer, but slows the emulator with more timers. */
#define SPIN_NS 500000LL
#define SHORTEST_RUN_NS 40000LL
#define LONGEST_RUN_NS 2000000LL
/* About what a timer takes from the task after the spin's last look at the clock. */
#define RETURN_NS 6000LL
/* A steady task gets one part in this many of the instruction clock, which each of four busy CPUs
 * can give. */
#define STEADY_PARTS 6
/* See share_of_clock(). As measured with four CPUs. */
#define LAST_SERVED_WEIGHT (ONE * 62ULL / 100)
#define MOST_ROUNDS 2048 /* of a spin, which bounds it at about 10 ms */
#define ONE 1024         /* in fixed point */

struct thread_info {
  unsigned long flags;
} __attribute__((preserve_access_index));

struct task_struct {
  struct thread_info thread_info;
  int pid;
  unsigned int personality;
} __attribute__((preserve_access_index));

struct brake {
  struct bpf_timer timer;
  __u64 since_ns; /* up to which the debt is counted */
  __u64 due_ns;   /* of the timer, and 0 if it is neither set nor spinning */
  __s64 debt_ns;
  __u64 rate; /* see debt_rate() */
};

char program_license[] SEC("license") = "GPL";

struct {
  __uint(type, BPF_MAP_TYPE_ARRAY);
  __uint(max_entries, RIG_MAX_CPUS);
  __type(key, __u32);
  __type(value, struct brake);
} brakes SEC(".maps");

struct {
  __uint(type, BPF_MAP_TYPE_ARRAY);
  __uint(map_flags, BPF_F_MMAPABLE);
  __uint(max_entries, 1);
  __type(key, __u32);
  __type(value, struct brake_state);
} state SEC(".maps");

static __u64 busy_cpus; /* a bit for each, up to 64 */

static __always_inline struct brake_state* shared_state(void) {
  const __u32 only = 0;
  return bpf_map_lookup_elem(&state, &only);
}

/* This CPU's share of the instruction clock, in 1/ONE. After each of QEMU's timers, the turns go
 * on behind the first busy CPU and its neighbour, and grow shorter. So those two get less. */
static __always_inline __u64 share_of_clock(__u32 cpu) {
  const __u64 own = 1ULL << (cpu % 64);
  const __u64 busy = busy_cpus | own;
  const __u64 first = busy & -busy;
  const __u64 last_served = busy & (first | (first << 1));
  const __u64 all = (ONE * __builtin_popcountll(busy & ~last_served)) +
                    (LAST_SERVED_WEIGHT * (last_served == first ? 1 : 2));
  return ONE * (own & last_served ? LAST_SERVED_WEIGHT : ONE) / all;
}

/* The debt for each ONE nanoseconds that the task runs on this CPU. */
static __always_inline __u64 debt_rate(const struct task_struct* task) {
  const __u32 cpu = bpf_get_smp_processor_id();
  const struct brake_state* shared = shared_state();
  const __u64 khz = shared ? shared->khz[cpu % RIG_MAX_CPUS] : 0;
  if (!shared || !khz || task->pid == 0 || (task->personality & BRAKE_EXEMPT)) {
    return 0;
  }
  __u64 slowdown = (__u64)ONE * shared->top_khz / khz;
  if (task->personality & BRAKE_STEADY) {
    slowdown = slowdown * STEADY_PARTS * share_of_clock(cpu) / ONE;
  }
  return slowdown > ONE ? slowdown - ONE : 0;
}

static __always_inline void count_debt(struct brake* brake, __u64 until) {
  if (until > brake->since_ns) {
    brake->debt_ns += (__s64)((until - brake->since_ns) * brake->rate / ONE);
    brake->since_ns = until;
  }
}

static __always_inline void set_timer(struct brake* brake, __u64 now) {
  const __u64 owed = brake->debt_ns < SPIN_NS ? SPIN_NS - brake->debt_ns : 0;
  __u64 run_ns = owed * ONE / brake->rate;
  run_ns = run_ns < SHORTEST_RUN_NS  ? SHORTEST_RUN_NS
           : run_ns > LONGEST_RUN_NS ? LONGEST_RUN_NS
                                     : run_ns;
  brake->due_ns = now + run_ns;
  bpf_timer_start(&brake->timer, run_ns, TIMER_CPU_PIN);
}

struct spin {
  __u64 now_ns;
  __u64 end_ns;
};

static long spin_once(__u32 round, struct spin* spin) {
  /* QEMU counts these toward guest time, but optimises all but the last away. */
#pragma nounroll
  for (int i = 0; i < 16; ++i) {
    asm volatile(".rept 60\nr0 = 0\n.endr" ::: "r0");
  }
  spin->now_ns = bpf_ktime_get_ns();
  return spin->now_ns >= spin->end_ns ||
         (bpf_get_current_task_btf()->thread_info.flags & NEED_RESCHED_BITS);
}

static int on_timer(void* map, const __u32* cpu, struct brake* brake) {
  /* The kernel moves the timer of a CPU that goes offline. */
  if (*cpu != bpf_get_smp_processor_id() || !brake->rate) {
    brake->due_ns = 0;
    return 0;
  }
  /* The task has done nothing since the timer was due. */
  count_debt(brake, brake->due_ns);
  struct spin spin = {.end_ns = brake->since_ns + brake->debt_ns - RETURN_NS};
  bpf_loop(MOST_ROUNDS, spin_once, &spin, 0);
  brake->debt_ns -= (__s64)(spin.now_ns + RETURN_NS - brake->since_ns);
  brake->since_ns = spin.now_ns + RETURN_NS;
  brake->rate = debt_rate(bpf_get_current_task_btf());
  if (brake->rate) {
    set_timer(brake, spin.now_ns);
  } else {
    brake->due_ns = 0;
  }
  return 0;
}

static __always_inline void follow(const struct task_struct* task, bool is_switch) {
  const __u32 cpu = bpf_get_smp_processor_id();
  struct brake* brake = bpf_map_lookup_elem(&brakes, &cpu);
  /* A tick may come in the middle of a spin. */
  if (!brake || (brake->due_ns && !is_switch)) {
    return;
  }
  const __u64 rate = debt_rate(task);
  if (!rate && !brake->rate) {
    return;
  }
  const __u64 now = bpf_ktime_get_ns();
  count_debt(brake, now);
  brake->rate = rate;
  if (rate && !brake->due_ns) {
    set_timer(brake, now);
  }
}

SEC("tp_btf/sched_switch")
int BPF_PROG(on_switch, bool preempt, struct task_struct* prev, struct task_struct* next) {
  const __u64 own = 1ULL << (bpf_get_smp_processor_id() % 64);
  if ((next->pid != 0) != ((busy_cpus & own) != 0)) {
    __sync_fetch_and_xor(&busy_cpus, own);
  }
  follow(next, true);
  return 0;
}

/* Another CPU may have lowered this one's level, and only this one can set its timer. */
SEC("tp_btf/local_timer_exit")
int BPF_PROG(on_tick) {
  follow(bpf_get_current_task_btf(), false);
  return 0;
}

SEC("tp_btf/cpu_frequency")
int BPF_PROG(on_frequency, unsigned int khz, unsigned int cpu) {
  struct brake_state* shared = shared_state();
  if (shared) {
    shared->khz[cpu % RIG_MAX_CPUS] = khz;
  }
  return 0;
}

static long create_timer(void* map, const __u32* cpu, struct brake* brake, long* error) {
  *error = bpf_timer_init(&brake->timer, &brakes, CLOCK_MONOTONIC);
  *error = *error ? *error : bpf_timer_set_callback(&brake->timer, on_timer);
  return *error != 0;
}

SEC("syscall")
int create_timers(void) {
  long error = 0;
  bpf_for_each_map_elem(&brakes, create_timer, &error, 0);
  return error != 0;
}
