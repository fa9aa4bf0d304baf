/* The scheduler's timers. */
#pragma once

#include "kernel.bpf.h"
#include "protocol.h"

/* Each CPU has a turn timer. */
enum { EXPIRY_TIMER, WATCH_TIMER, FIRST_TURN_TIMER, TIMER_COUNT = FIRST_TURN_TIMER + CS_MAX_CPUS };

struct timer {
  struct bpf_timer timer;
};

struct {
  __uint(type, BPF_MAP_TYPE_ARRAY);
  __uint(max_entries, TIMER_COUNT);
  __type(key, __u32);
  __type(value, struct timer);
} timers SEC(".maps");

static __always_inline long create_timer(__u32 which, void* callback) {
  struct timer* entry = bpf_map_lookup_elem(&timers, &which);
  if (!entry) {
    return -1;
  }
  const long error = bpf_timer_init(&entry->timer, &timers, CLOCK_MONOTONIC);
  return error ? error : bpf_timer_set_callback(&entry->timer, callback);
}

static __always_inline long start_timer(__u32 which, __u64 after_ns) {
  struct timer* entry = bpf_map_lookup_elem(&timers, &which);
  return entry ? bpf_timer_start(&entry->timer, after_ns, 0) : -1;
}
