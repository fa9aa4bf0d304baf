// Seeded random job sets.
#pragma once

#include "policies/paper/model/model.h"

namespace coolsched {

// Everything is drawn uniformly, with both ends included.
struct RandomJobs {
  size_t count = 20;
  Slot horizon = 16;  // releases fall before this
  Slot longest_window = 8;
  Number lowest_heat;
  Number highest_heat{2};
  std::int64_t heat_steps = 200;
  std::int64_t heaviest = 1;
  Slot longest_job = 1;
};

JobSet draw_jobs(const RandomJobs& shape, std::uint64_t seed);

}  // namespace coolsched
