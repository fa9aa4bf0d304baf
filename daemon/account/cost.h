// What the cap has cost a task, a cgroup or a job. Field names are those of the JSON.
#pragma once

#include <optional>

namespace coolsched {

struct Cost {
  double speed = 1;              // 1 - held_s / ready_s
  double held_s = 0;             // by which it would have been done sooner with no cap
  double ready_s = 0;            // the time in which any of its tasks ran, or waited for a CPU
  std::optional<double> joules;  // above the package's idle power; nothing without a meter
  std::optional<double> joules_sigma;
};

}  // namespace coolsched
