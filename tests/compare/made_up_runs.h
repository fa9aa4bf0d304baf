// Comparisons of contenders whose true figures the test knows.
#pragma once

#include <cmath>

#include "support/random.h"
#include "tools/compare/comparison.h"

namespace coolsched::compare {

// Skewed times that drift, peaks in a sensor's steps, and counts with many ties. All but the first
// contender take `slowdown` times as long.
inline Comparison made_up_comparison(Random& random, size_t contenders, size_t rounds,
                                     double slowdown = 1) {
  Comparison comparison{.command = {"make", "-j8"}, .cap_c = 73, .start_c = 40, .rounds = rounds};
  for (size_t i = 0; i < contenders; ++i) {
    comparison.add_contender({.name = "edf", .policy = "edf"});
  }
  for (size_t round = 0; round < rounds; ++round) {
    for (const size_t contender : order_of_round(round, contenders)) {
      const double drift = 0.002 * static_cast<double>(comparison.runs.size());
      const double elapsed_s = 10 + drift + random.log_uniform(0.01, 1);
      comparison.runs.push_back({.round = round,
                                 .contender = contender,
                                 .start_c = 40,
                                 .elapsed_s = elapsed_s * (contender > 0 ? slowdown : 1),
                                 .peak_c = std::round(random.uniform(144, 149)) / 2,
                                 .joules = random.uniform(300, 310),
                                 .missed_deadlines = std::floor(random.log_uniform(0.3, 40)),
                                 .jobs = 600});
    }
  }
  return comparison;
}

}  // namespace coolsched::compare
