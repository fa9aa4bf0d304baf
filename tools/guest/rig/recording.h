// A trace of a run that needs no daemon, and no recorder at work while it lasts.
#pragma once

#include <string>

#include "tools/guest/rig/rig.h"

namespace coolsched::guest {

// Runs the rig for `span`, and writes the kernel's events with the sensors' readings and the
// frequencies. The events wait in the kernel's buffer until the end. `contender` holds the cap, and
// names the trace in a report. Throws Failure.
void record(Rig& rig, Nanos span, const std::string& contender, const std::string& path);

}  // namespace coolsched::guest
