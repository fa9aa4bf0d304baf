#include "daemon/kernel/host.h"

#include <cstring>

namespace coolsched {

void reset_table(cs_shared& shared, int cpu_count, __u32 unknown_heat, int daemon_tgid) {
  // Attaching takes a while on a machine with many tasks.
  constexpr Nanos kTimeToAttach = std::chrono::seconds(3);
  std::memset(&shared, 0, sizeof shared);
  shared.cpu_count = static_cast<__u32>(cpu_count);
  shared.daemon_tgid = daemon_tgid;
  shared.unknown_heat = unknown_heat;
  shared.overdue_ns = shared.valid_for_ns = kTimeToAttach.count();
  for (int cpu = 0; cpu < cpu_count; ++cpu) {
    shared.staged[cpu] = {.fill = CS_NO_LIMIT,
                          .time_price = CS_UNIT_COST,
                          .pick = CS_NO_TASK,
                          .round_ns = CS_LEASE_NS,
                          .speed = CS_FULL_SPEED};
    shared.cpus[cpu].place = {.capacity = CS_FULL_SPEED,
                              .sibling = static_cast<__u16>(cpu),
                              .cache = static_cast<__u16>(cpu),
                              .next_in_cache = static_cast<__u16>(cpu),
                              .cache_size = 1};
    shared.cpus[cpu].current = CS_NO_TASK;
  }
}

}  // namespace coolsched
