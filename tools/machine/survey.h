// The random machines of `coolsim machine --survey`.
#pragma once

#include <cstdint>

#include "tools/machine/scenario.h"

namespace coolsched::machine {

// A machine that nobody has described, with more work than its cap allows: time constants from 0.1
// to 400 s, a sensor period from 0.01 to 2 s, and up to 64 CPUs behind up to 8 sensors.
Scenario random_scenario(std::uint64_t seed);

}  // namespace coolsched::machine
