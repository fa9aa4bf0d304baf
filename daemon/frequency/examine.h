// The levels that a daemon would find on this machine, for tools that run without one.
#pragma once

#include <vector>

#include "daemon/frequency/cpufreq.h"
#include "daemon/frequency/perf_pct.h"

namespace coolsched {

std::vector<CpufreqStatus> examine_cpufreq(const PerfPct& pct);

}  // namespace coolsched
