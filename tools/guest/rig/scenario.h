// The chip that this guest emulates, and changes to it from the command line.
#pragma once

#include <string_view>

#include "tools/machine/scenario.h"

namespace coolsched::guest {

using machine::ChipSpec;

// The one given to `tools/guest/run --scenario`, or else the reference chip on CPU 1 with its mix.
const machine::Scenario& guest_scenario();
bool was_booted_with_scenario();

// "1-2" or "2:gain=1.8". Throws BadInput.
ChipSpec::Domain parse_domain(std::string_view text);

// Whole degrees, once a second.
ChipSpec with_coarse_sensor(ChipSpec chip);

}  // namespace coolsched::guest
