// Gets a recorder its CPU time whatever the policy, and no more than a set part.
#pragma once

#include <optional>
#include <string>

namespace coolsched::trace {

// Takes a process of one thread out of sched_ext, as the lowest real-time task, and from then on
// makes it rest for four times as long as it runs. That takes SIGPROF. If the kernel refuses, the
// process gets the highest weight that it may have, and this returns a warning.
std::optional<std::string> become_bounded_real_time();

}  // namespace coolsched::trace
