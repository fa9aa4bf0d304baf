// What the kernel knows a task by.
#pragma once

#include <cstdint>

#include "daemon/heat/heat_table.h"

namespace coolsched {

inline constexpr std::uint64_t kRootCgroupId = 1;

struct Origin {
  int pid = 0;
  int tgid = 0;
  int parent_tgid = 0;
  std::uint64_t cgroup_id = 0;
  Comm comm{};

  bool operator==(const Origin&) const = default;
};

}  // namespace coolsched
