// Finds the rules that apply to nothing, which are often typing errors.
#pragma once

#include <span>
#include <string>
#include <vector>

#include "daemon/heat/rule.h"

namespace coolsched {

// A line for each rule by name or cgroup that matches no running task. It walks all of /proc, so
// it is not for the daemon's loop.
std::vector<std::string> describe_unmatched(std::span<const HeatRule> heats,
                                            std::span<const DeadlineRule> deadlines);

}  // namespace coolsched
