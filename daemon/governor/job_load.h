// The jobs whose deadlines are kept on one CPU, as one load.
#pragma once

#include <algorithm>
#include <cmath>

#include "daemon/governor/constants.h"
#include "daemon/governor/grant.h"

namespace coolsched {

// Work and heat are at the top level of the fastest kind of CPU. Under the earliest deadline first,
// all jobs are in time at a speed that is the sum of their densities: work over window.
struct JobLoad {
  // What they do at one level.
  struct Heat {
    // For the CPU's other tasks, which get a turn even beside a job that is late.
    [[nodiscard]] double time_left() const { return std::max(1 - time, kLeastJobSlack); }

    double time = 0;       // their part of the CPU
    double longest_s = 0;  // that they run on end
    double running_c = 0;  // meanwhile
    double mean_c = 0;
    double peak_c = 0;  // the steady heat that would take the core as high as they do
  };

  [[nodiscard]] Heat at(double speed, double power, double core_tau_s) const {
    Heat heat{.time = is_late ? 1 : std::min(1.0, rate / speed),
              .longest_s = longest_s / speed,
              .running_c = power * likely_c / rate};
    heat.mean_c = heat.time * heat.running_c;
    heat.peak_c = std::lerp(heat.running_c, heat.mean_c, std::exp(-heat.longest_s / core_tau_s));
    return heat;
  }
  // BPF charges the heats that it was told, which are cautious.
  [[nodiscard]] double charged_per_likely() const { return charged_c / likely_c; }

  JobList list;
  double rate = 0;             // work a second
  double mean_density = 0;     // of jobs of the mean work
  double longest_density = 0;  // of the longest
  double longest_s = 0;        // the sum of those
  double likely_c = 0;         // each task's heat times its rate
  double charged_c = 0;
  bool is_late = false;  // then they run on until they have caught up
};

}  // namespace coolsched
