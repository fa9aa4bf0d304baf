// Sorts hot and cool tasks among the CPUs.
#pragma once

#include <array>
#include <optional>

#include "daemon/governor/demand.h"

namespace coolsched {

// Two tasks that should change places.
using Swap = std::array<TaskId, 2>;

// BPF evens out the CPUs' weights, and a swap leaves those as they are. It takes a hot task to
// where heat is cheaper, or else away from cool tasks, which can then have a fast level.
std::optional<Swap> find_swap(const Machine& machine, const TaskTable& tasks,
                              const Demands& demands, bool between_domains, Nanos now);

}  // namespace coolsched
