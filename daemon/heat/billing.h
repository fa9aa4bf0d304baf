// Squares the run time billed to tasks with the CPUs' own totals.
#pragma once

#include <algorithm>

namespace coolsched {

// A task that moved is billed where it ended, but the CPUs' totals are exact. This is the factor
// that makes the tasks' times add up to them.
constexpr double billing_scale(double busy_s, double billed_s) {
  constexpr double kMost = 4;
  return billed_s > 0 ? std::min(busy_s / billed_s, kMost) : 0;
}

}  // namespace coolsched
