// Medians, differences and their intervals, for few samples of any distribution.
#pragma once

#include <optional>
#include <span>
#include <vector>

namespace coolsched::compare {

struct Interval {
  double low = 0;
  double high = 0;
};

struct Estimate {
  double value = 0;
  std::optional<Interval> interval;  // nothing if there are too few samples for one
};

// Each interval misses the truth with a chance of at most `risk`. No sample may be empty.

// The interval is the sign test's: from the k-th least of the samples to the k-th greatest.
Estimate estimate_median(std::vector<double> samples, double risk);

// How far `samples` lie above `baseline`: the median of the differences between all pairs (Hodges
// and Lehmann). The interval leaves out 0 only if the exact Mann-Whitney test finds a difference.
Estimate estimate_shift(std::span<const double> baseline, std::span<const double> samples,
                        double risk);

// The fewest samples on each side for which a shift has an interval.
size_t samples_for_a_shift(double risk);

}  // namespace coolsched::compare
