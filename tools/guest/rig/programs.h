// Real programs for the bench and the demo: a build, and the figures that a program prints.
#pragma once

#include <string_view>
#include <vector>

#include "tools/guest/rig/rig.h"

namespace coolsched::guest {

// The numbers that follow the last `key` in a program's output. Throws Failure if it failed.
std::vector<double> figures_after(const Outcome& outcome, std::string_view key);

// Starts `make` and GCC on a project of a thousand small files, as the workload `spec`.
void start_build(Rig& rig, WorkSpec spec, const Words& make = {"make", "-j4"});
double files_built();

}  // namespace coolsched::guest
