// Gets a recorder its CPU time whatever the policy, and no more than a set part.
#pragma once

#include <optional>
#include <string>

namespace coolsched::trace {

// Puts the calling thread under SCHED_DEADLINE, which is outside sched_ext and which the kernel
// holds to its budget. If that is refused, the thread gets the highest weight that it may have, and
// this returns a warning with the cause and the fix. Children inherit neither.
std::optional<std::string> reserve_cpu_time();

}  // namespace coolsched::trace
