// Temperatures and loads over time: what a fit takes.
#pragma once

#include <vector>

namespace coolsched {

struct Sample {
  double time_s = 0;
  double value = 0;

  bool operator==(const Sample&) const = default;
};

// A chip's temperature and what drove it. Each series is in order of time, at times of its own.
struct Recording {
  std::vector<Sample> temps_c;
  std::vector<Sample> loads;  // CPU load or power, in any unit
};

}  // namespace coolsched
