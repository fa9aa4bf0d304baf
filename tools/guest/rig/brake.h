// The brake, which slows every program on a CPU to that CPU's frequency. See brake.bpf.c.
#pragma once

#include "support/fd.h"
#include "tools/guest/rig/brake_state.h"
#include "tools/machine/chip_spec.h"

namespace coolsched::guest {

// From now until the guest ends.
void install_brake(const machine::ChipSpec& chip);

// A descriptor that children inherit, from which to map the `brake_state`. Throws Failure.
Fd open_brake_state();

// For the calling thread and its future children: BRAKE_EXEMPT, BRAKE_STEADY, or 0 for neither.
void set_braking(unsigned long bits);

}  // namespace coolsched::guest
