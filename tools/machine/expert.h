// The peer for foreground work: what a person would do with taskset and scaling_max_freq.
#pragma once

#include <span>
#include <vector>

#include "tools/machine/scenario.h"

namespace coolsched::machine {

// For each task, whether it is in the foreground: those with the lowest nice value if the values
// differ, and else those with a period. Throws BadInput if that is none of them, or all.
std::vector<bool> find_foreground(std::span<const Work> tasks);

// The foreground is pinned to CPU 0, and the rest to the other cores under the frequency peer.
struct ExpertCpus {
  CpuSet foreground;
  CpuSet background;
  // The background's, unless every CPU shares CPU 0's level. Then the cap comes first, and the
  // foreground is slowed too.
  CpuSet limited;
};

// Throws BadInput for a chip with one core.
ExpertCpus divide_cpus(const ChipSpec& chip);

}  // namespace coolsched::machine
