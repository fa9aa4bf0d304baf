// The offline optimum: the most jobs, or the most weight, that any schedule completes.
//
// The policies give a first schedule. Sweeps of growing width then look for a better one, and
// between sweeps the prices of a Lagrangian bound are refined. It ends when a bound meets the best.
#pragma once

#include <functional>

#include "policies/paper/model/review.h"

namespace coolsched {

struct SolverProgress {
  Number best;
  Number upper_bound;
  size_t width = 0;
};

struct SolverLimits {
  size_t memory_bytes = size_t{1} << 30U;
  // Asked every few milliseconds of work. False stops the search.
  std::function<bool(const SolverProgress&)> should_continue = [](const SolverProgress&) {
    return true;
  };
};

struct Solution {
  enum class End : std::uint8_t { kProven, kStopped, kOutOfMemory };

  Outcome outcome;  // verified by review()
  Number weight;
  Number upper_bound;  // no schedule has more weight
  End end = End::kProven;

  [[nodiscard]] bool optimal() const { return end == End::kProven; }
};

// With `levels`, a schedule may use any of them in any slot.
Solution solve(const JobSet& jobs, const Number& cooling, const SolverLimits& limits = {},
               const Levels& levels = {});

}  // namespace coolsched
