/* The order in which a CPU looks at the others, and which idle one suits a task best. */
#pragma once

#include "grants.bpf.h"

/* A bound on the work of one callback. What a search misses, a later one finds. */
#define CPUS_PER_SEARCH 32
#define BEST_RANK (2 * CS_FULL_SPEED)

static __always_inline bool may_move(const struct task_struct* p, __s32 cpu) {
  return is_migration_disabled(p) ? scx_bpf_task_cpu(p) == cpu
                                  : bpf_cpumask_test_cpu(cpu, p->cpus_ptr);
}

static __always_inline bool on_one_island(const struct cs_cpu* a, const struct cs_cpu* b) {
  return a->grant.island == b->grant.island;
}

static __always_inline __u32 bounded(__u32 cpus) {
  return cpus < CPUS_PER_SEARCH ? cpus : CPUS_PER_SEARCH;
}

static __always_inline bool has_far_cpus(const struct cs_cpu* cpu) {
  return cpu->place.cache_size < shared.cpu_count;
}

/* These two go round the CPUs that share this one's cache, and round all CPUs. */
static __always_inline __s32 next_near(struct cs_cpu* cpu) {
  const struct cs_place* last = &cpu_at(cpu->next_near)->place;
  cpu->next_near = last->cache == cpu->place.cache ? last->next_in_cache : cpu->place.cache;
  return cpu->next_near;
}

static __always_inline __s32 next_far(struct cs_cpu* cpu) {
  const __u32 next = cpu->next_far + 1U;
  cpu->next_far = next < shared.cpu_count ? next : 0;
  return cpu->next_far;
}

static __always_inline __u32 search_length(const struct cs_cpu* cpu) {
  return bounded(cpu->place.cache_size) + (has_far_cpus(cpu) ? bounded(shared.cpu_count) : 0);
}

/* The CPU to look at in this step of a search: first those that share the cache. */
static __always_inline __s32 neighbour(struct cs_cpu* cpu, __u32 step) {
  return step < bounded(cpu->place.cache_size) ? next_near(cpu) : next_far(cpu);
}

/* A core to itself counts for most, and then the size of the core. */
static __always_inline __u32 rank_of(__s32 number) {
  const struct cs_place* place = &cpu_at(number)->place;
  const struct cs_cpu* sibling = cpu_at(place->sibling);
  const bool alone = place->sibling == number || sibling->idle || !sibling->online;
  return place->capacity + (alone ? CS_FULL_SPEED : 0);
}

static __always_inline bool all_are_busy(void) {
  const struct cpumask* idle = scx_bpf_get_idle_cpumask();
  const bool none = bpf_cpumask_empty(idle);
  scx_bpf_put_idle_cpumask(idle);
  return none;
}

/* The idle CPU of the highest rank above `least_rank` that would run the task now, or -1. */
static __s32 find_idle_cpu(struct task_struct* p, __s32 id, __s32 from, __u32 least_rank) {
  if (p->nr_cpus_allowed == 1 || all_are_busy()) {
    return -1;
  }
  struct cs_cpu* origin = cpu_at(from);
  __s32 best = -1;
  __u32 step;
  bpf_for(step, 0, search_length(origin)) {
    const __s32 number = neighbour(origin, step);
    const struct cs_cpu* cpu = cpu_at(number);
    if (!cpu->idle || !cpu->online || !on_one_island(cpu, origin) || !is_granted(cpu, id)) {
      continue;
    }
    const __u32 rank = rank_of(number);
    if (rank > least_rank && may_move(p, number)) {
      best = number;
      least_rank = rank;
      if (rank == BEST_RANK) {
        break;
      }
    }
  }
  return best;
}

static __always_inline __s32 claim_idle_cpu(struct task_struct* p, __s32 id, __s32 from,
                                            __u32 least_rank) {
  const __s32 number = find_idle_cpu(p, id, from, least_rank);
  return number >= 0 && scx_bpf_test_and_clear_cpu_idle(number) ? number : -1;
}

/* For a task whose CPU is lost: the one with the shortest queue that it may use, or else `from`.
 * Running at all matters more than staying on its island. */
static __s32 find_other_cpu(struct task_struct* p, __s32 from) {
  if (p->nr_cpus_allowed == 1 || is_migration_disabled(p)) {
    return from;
  }
  __s32 best = from;
  __u32 shortest = ~0U;
  bpf_repeat(2 * bounded(shared.cpu_count)) {
    const __u32 number = bpf_cpumask_any_distribute(p->cpus_ptr);
    if (number >= shared.cpu_count || is_lost(cpu_at(number))) {
      continue;
    }
    const __u32 length = (__u32)scx_bpf_dsq_nr_queued(number);
    if (length < shortest) {
      shortest = length;
      best = (__s32)number;
    }
  }
  return best;
}
