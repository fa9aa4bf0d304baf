// The kernel's own scheduler, which the peers run under and which has the machine during a pause.
#pragma once

#include <memory>

#include "tools/machine/kernel/kernel.h"

namespace coolsched::machine {

// EEVDF on each CPU. A thread wakes on an idle CPU if it can, and CPUs even out their weights.
std::unique_ptr<SchedClass> make_fair_class(Kernel& kernel);

}  // namespace coolsched::machine
