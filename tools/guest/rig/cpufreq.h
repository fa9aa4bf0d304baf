// The guest's cpufreq files, for a chip with levels.
#pragma once

#include <string>
#include <string_view>

#include "tools/machine/chip_spec.h"

namespace coolsched::guest {

std::string cpufreq_file(int cpu, std::string_view name);
int current_mhz(int cpu);

// Gives every cpufreq policy this governor and no limit. Throws BadInput if the guest's levels or
// cpufreq policies are not the chip's.
void reset_cpufreq(const machine::ChipSpec& chip, const std::string& governor);

}  // namespace coolsched::guest
