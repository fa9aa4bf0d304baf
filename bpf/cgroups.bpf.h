/*
 * The settings of the cpu controller, and the charging of quotas.
 *
 * sched_ext announces cpu.max only from 6.17, and cpu.idle later still. So the settings are read
 * from the task groups themselves, which works on every kernel and with cgroup v1.
 */
#pragma once

#include "table.bpf.h"

#define GROUP_REREAD_NS (100 * MS)
/* A group may save up one period's quota, or this long's, since the daemon releases tasks late. */
#define LEAST_SAVING_NS (100 * MS)
#define SHARES_SHIFT 10

/* An autogroup is the group that the kernel makes for a session. It has no cgroup. */
static __always_inline bool is_autogroup(const struct task_group* group) {
  return bpf_core_field_exists(group->autogroup) && group->css.id == 0 && group->autogroup;
}

static __always_inline __u64 serial_of(const struct task_group* group) {
  return is_autogroup(group) ? group->autogroup->id : group->css.serial_nr;
}

/* Its row, or CS_MAX_GROUPS if it has none. The root is the kernel's number 1. Autogroups' numbers
 * only grow, so two may share a row, and then count as one. */
static __always_inline __u32 number_of(const struct task_group* group) {
  const __u32 number = (__u32)group->css.id;
  if (number > 1) {
    return number < CS_FIRST_AUTOGROUP ? number : CS_MAX_GROUPS;
  }
  return is_autogroup(group)
             ? CS_FIRST_AUTOGROUP + (serial_of(group) % (CS_MAX_GROUPS - CS_FIRST_AUTOGROUP))
             : CS_ROOT_GROUP;
}

static __always_inline void read_quota(struct cs_group* row, const struct task_group* group,
                                       __u64 now) {
  if (!bpf_core_field_exists(group->cfs_bandwidth.quota)) {
    return;
  }
  const __u64 quota = group->cfs_bandwidth.quota;
  const __u64 period = group->cfs_bandwidth.period;
  const __u64 cost = quota == RUNTIME_INF ? 0 : (period * CS_UNIT_COST / quota) | 1;
  if (cost != row->quota_cost) {
    row->paid_until_ns = now;
    row->quota_cost = cost;
  }
  row->saves_ns = (period > LEAST_SAVING_NS ? period : LEAST_SAVING_NS) +
                  (group->cfs_bandwidth.burst * cost / CS_UNIT_COST);
}

/* Returns the parent. The verifier forgets its range there, or it would walk the caller's loop once
 * for each kind of group that could have come before. */
__noinline __u32 set_parent(__u32 child, __u32 parent) {
  if (child != CS_ROOT_GROUP) {
    group_at(child)->parent = parent;
  }
  return parent;
}

/* Reads the task's group and its ancestors, and returns the row of the nearest that has one. */
__noinline __u32 read_groups(const struct task_struct* p __arg_trusted, __u64 now) {
  const struct task_group* group = p->sched_task_group;
  __u32 nearest = CS_ROOT_GROUP;
  __u32 child = CS_ROOT_GROUP;
  __u64 costs = 0;
  bpf_repeat(CS_MAX_DEPTH) {
    const __u32 number = number_of(group);
    if (number == CS_ROOT_GROUP) {
      break;
    }
    if (number < CS_MAX_GROUPS) {
      struct cs_group* row = group_at(number);
      if (row->serial != serial_of(group)) {
        row->serial = serial_of(group);
        row->parent = CS_ROOT_GROUP;
        row->quota_cost = 0;
      }
      row->shares = group->shares >> SHARES_SHIFT;
      read_quota(row, group, now);
      costs |= row->quota_cost;
      child = set_parent(child, number);
      nearest = nearest == CS_ROOT_GROUP ? child : nearest;
    } else {
      shared.ignores |= CS_IGNORES_SOME_GROUPS;
    }
    group = group->parent;
  }
  if (number_of(group) != CS_ROOT_GROUP) {
    shared.ignores |= CS_IGNORES_SOME_GROUPS;
  }
  group_at(nearest)->limited = costs != 0;
  group_at(nearest)->read_at_ns = now;
  return nearest;
}

static __always_inline __u32 group_of(const struct task_struct* p, __u64 now) {
  if (!bpf_core_field_exists(struct task_group, shares)) {
    return CS_ROOT_GROUP;
  }
  const struct task_group* group = p->sched_task_group;
  const __u32 number = number_of(group);
  const bool is_fresh =
      number == CS_ROOT_GROUP ||
      (number < CS_MAX_GROUPS && now - group_at(number)->read_at_ns < GROUP_REREAD_NS &&
       group_at(number)->serial == serial_of(group));
  return is_fresh ? number : read_groups(p, now);
}

static __always_inline __u8 unreadable_settings(void) {
  return (bpf_core_field_exists(struct task_group, shares) ? 0 : CS_IGNORES_WEIGHTS) |
         (bpf_core_field_exists(struct cfs_bandwidth, quota) ? 0 : CS_IGNORES_QUOTAS);
}

static __always_inline void weigh(struct cs_task* row) {
  const struct cs_group* group = group_at(row->group);
  __u64 scale = group->scale ? group->scale : CS_UNIT_WEIGHT;
  __u64 most = group->scale ? group->most_weight : CS_MOST_WEIGHT;
  if (row->task_class) {
    const __u64 light = group->background_scale ? group->background_scale : CS_BACKGROUND_SCALE;
    scale = row->task_class == CS_FOREGROUND ? CS_FOREGROUND_SCALE : light;
    most = CS_MOST_WEIGHT;
  }
  const __u64 weight = row->nice_weight * scale / 1024;
  row->weight = (weight < CS_LEAST_WEIGHT ? CS_LEAST_WEIGHT : weight > most ? most : weight) | 1;
}

__noinline int charge_quotas(__u32 number, __u64 ran, __u64 now) {
  bpf_repeat(CS_MAX_DEPTH) {
    struct cs_group* group = group_at(number);
    if (group->quota_cost) {
      /* A race here forgives one turn of a group that is well within its quota. */
      if ((__s64)(now - group->paid_until_ns) > (__s64)group->saves_ns) {
        group->paid_until_ns = now - group->saves_ns;
      }
      __sync_fetch_and_add(&group->paid_until_ns, ran * group->quota_cost / CS_UNIT_COST);
    }
    number = group->parent;
    if (number == CS_ROOT_GROUP) {
      break;
    }
  }
  return 0;
}

__noinline int is_in_debt(__u32 number) {
  const __u64 now = bpf_ktime_get_ns();
  bpf_repeat(CS_MAX_DEPTH) {
    const struct cs_group* group = group_at(number);
    if (group->quota_cost && (__s64)(group->paid_until_ns - now) > 0) {
      return true;
    }
    number = group->parent;
    if (number == CS_ROOT_GROUP) {
      break;
    }
  }
  return false;
}

static __always_inline bool is_over_quota(const struct cs_task* row) {
  return group_at(row->group)->limited && !row->exempt && is_in_debt(row->group);
}

/* The kernel may be waiting for a task that has disabled migration, or that was preempted as an RCU
 * reader. So that one runs on, and its group owes the more. */
static __always_inline bool must_park(const struct task_struct* p, const struct cs_task* row) {
  return is_over_quota(row) && !is_migration_disabled(p) &&
         !(bpf_core_field_exists(p->rcu_blocked_node) && p->rcu_blocked_node);
}
