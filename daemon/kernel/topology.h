// Reads which CPUs are big, which share a core, and which share a cache.
#pragma once

#include <string>
#include <utility>
#include <vector>

#include "daemon/governor/machine.h"

namespace coolsched {

class PlaceReader {
 public:
  explicit PlaceReader(std::string folder = "/sys/devices/system/cpu")
      : folder_(std::move(folder)) {}

  // By CPU. One that sysfs says nothing of, as when it is offline, is a big core of its own.
  std::vector<CpuPlace> read(int cpu_count);

 private:
  std::string folder_;
  // Each is read once, since a CPU that is going offline locks cpufreq for an RCU grace period.
  std::vector<double> tops_khz_;
};

}  // namespace coolsched
