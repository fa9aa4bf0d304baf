// What part of a CPU each task would have had with no cap.
#pragma once

#include <span>

#include "daemon/governor/machine.h"
#include "daemon/governor/task.h"

namespace coolsched {

struct Sharer {
  TaskId task = 0;
  Reach reach;
  double time = 0;    // the part of the step in which it wanted a CPU
  double weight = 1;  // or kFirst
  double of_cpu = 1;  // the result: what it would have got meanwhile

  // It takes its time before the others share the rest.
  static constexpr double kFirst = 1e12;
};

// Tasks share by weight, and none gets more than one CPU. Those of one affinity first share its
// CPUs, and then all share the machine. That is exact unless affinities overlap in part. CPUs count
// as alike. The sharers are reordered.
void share_fairly(std::span<Sharer> sharers, std::span<const CpuState> cpus);

}  // namespace coolsched
