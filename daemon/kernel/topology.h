// Reads which CPUs are big, which share a core, and which share a cache.
#pragma once

#include <string>
#include <vector>

#include "daemon/governor/machine.h"

namespace coolsched {

// By CPU. One that sysfs says nothing of, as when it is offline, is a big core of its own.
std::vector<CpuPlace> read_places(int cpu_count,
                                  const std::string& folder = "/sys/devices/system/cpu");

}  // namespace coolsched
