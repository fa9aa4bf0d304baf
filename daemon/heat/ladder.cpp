#include "daemon/heat/ladder.h"

#include <algorithm>
#include <cmath>

namespace coolsched {
namespace {

// Keeps the slope at the start of a step, which is what decides an admission.
Pole merged(const Pole& a, const Pole& b) {
  const double share = a.share + b.share;
  return {share / (a.share / a.tau_s + b.share / b.tau_s), share};
}

double merging_error(const Pole& a, const Pole& b) {
  return std::min(a.share, b.share) * std::log(b.tau_s / a.tau_s);
}

}  // namespace

Poles spread_on_ladder(const Poles& poles) {
  Poles ladder{{0.12, 0.2}, {0.5, 0.25}, {2.2, 0.2}, {10, 0.15}, {50, 0.1}, {300, 0.1}};
  if (poles.empty()) {
    return ladder;
  }
  for (Pole& rung : ladder) {
    rung.share = 0;
  }
  for (const Pole& pole : poles) {
    const auto above = std::ranges::lower_bound(ladder.begin() + 1, ladder.end() - 1, pole.tau_s,
                                                {}, &Pole::tau_s);
    const auto below = above - 1;
    const double faster = std::clamp(
        (1 / pole.tau_s - 1 / above->tau_s) / (1 / below->tau_s - 1 / above->tau_s), 0.0, 1.0);
    below->share += pole.share * faster;
    above->share += pole.share * (1 - faster);
  }
  return ladder;
}

Poles condense(Poles ladder) {
  constexpr double kNegligibleShare = 1e-4;
  constexpr double kNegligibleError = 0.05;
  std::erase_if(ladder, [](const Pole& pole) { return pole.share < kNegligibleShare; });
  while (ladder.size() > 1) {
    size_t best = 0;
    for (size_t i = 1; i + 1 < ladder.size(); ++i) {
      if (merging_error(ladder[i], ladder[i + 1]) < merging_error(ladder[best], ladder[best + 1])) {
        best = i;
      }
    }
    if (ladder.size() <= kMaxPoles &&
        merging_error(ladder[best], ladder[best + 1]) > kNegligibleError) {
      break;
    }
    ladder[best] = merged(ladder[best], ladder[best + 1]);
    ladder.erase(ladder.begin() + static_cast<std::ptrdiff_t>(best) + 1);
  }
  return ladder;
}

}  // namespace coolsched
