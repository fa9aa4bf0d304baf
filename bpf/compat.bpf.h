/*
 * What differs between kernels, each with the version that changed it.
 *
 * The kfuncs are weak, and so are their successors: the verifier drops the branch for the one that
 * is missing. libbpf looks a name up without its last "___" suffix.
 */
#pragma once

#include "kernel.bpf.h"

/* 6.19: returns whether it succeeded. The plain name is marked for removal. */
extern void scx_bpf_dsq_insert___old(struct task_struct* p, __u64 dsq, __u64 slice,
                                     __u64 flags) __ksym __weak;
extern bool scx_bpf_dsq_insert___v2___new(struct task_struct* p, __u64 dsq, __u64 slice,
                                          __u64 flags) __ksym __weak;

static __always_inline void dsq_insert(struct task_struct* p, __u64 dsq, __u64 slice, __u64 flags) {
  if (bpf_ksym_exists(scx_bpf_dsq_insert___v2___new)) {
    scx_bpf_dsq_insert___v2___new(p, dsq, slice, flags);
  } else {
    scx_bpf_dsq_insert___old(p, dsq, slice, flags);
  }
}

/* 6.19: takes its arguments in a struct. The plain name is marked for removal. */
struct scx_bpf_dsq_insert_vtime_args {
  __u64 dsq_id;
  __u64 slice;
  __u64 vtime;
  __u64 enq_flags;
};
extern void scx_bpf_dsq_insert_vtime___old(struct task_struct* p, __u64 dsq, __u64 slice,
                                           __u64 vtime, __u64 flags) __ksym __weak;
/* NOLINTNEXTLINE(bugprone-reserved-identifier,cert-dcl*,readability-identifier-naming) */
extern bool __scx_bpf_dsq_insert_vtime(struct task_struct* p,
                                       struct scx_bpf_dsq_insert_vtime_args* args) __ksym __weak;

static __always_inline void dsq_insert_vtime(struct task_struct* p, __u64 dsq, __u64 slice,
                                             __u64 vtime) {
  if (bpf_ksym_exists(__scx_bpf_dsq_insert_vtime)) {
    struct scx_bpf_dsq_insert_vtime_args args = {.dsq_id = dsq, .slice = slice, .vtime = vtime};
    __scx_bpf_dsq_insert_vtime(p, &args);
  } else {
    scx_bpf_dsq_insert_vtime___old(p, dsq, slice, vtime, 0);
  }
}

/* 7.1: takes enqueue flags. The plain name is marked for removal. */
extern bool scx_bpf_dsq_move_to_local___old(__u64 dsq) __ksym __weak;
extern bool scx_bpf_dsq_move_to_local___v2___new(__u64 dsq, __u64 flags) __ksym __weak;

static __always_inline bool dsq_move_to_local(__u64 dsq) {
  return bpf_ksym_exists(scx_bpf_dsq_move_to_local___v2___new)
             ? scx_bpf_dsq_move_to_local___v2___new(dsq, 0)
             : scx_bpf_dsq_move_to_local___old(dsq);
}

/*
 * 6.18: BPF's entry code raises the current task's migration_disabled only with
 * CONFIG_PREEMPT_RCU, where it always did before. A task that is being switched out is still
 * current, so that part must not count. It is measured once, while attaching, when the current task
 * has no reason of its own to disable migration.
 */
static __s32 entry_migration_disabled SEC(".data") = -1;

static __always_inline void measure_entry_code(void) {
  if (entry_migration_disabled < 0) {
    entry_migration_disabled = bpf_get_current_task_btf()->migration_disabled;
  }
}

static __always_inline bool is_migration_disabled(const struct task_struct* p) {
  const __s32 count = p->migration_disabled;
  return count > 0 && (count > entry_migration_disabled || p != bpf_get_current_task_btf());
}
