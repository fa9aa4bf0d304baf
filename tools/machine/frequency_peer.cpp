#include "tools/machine/frequency_peer.h"

#include <algorithm>

#include "support/error.h"

namespace coolsched::machine {

FrequencyPeer::FrequencyPeer(const ChipSpec& chip, double cap_c) : cap_c_(cap_c) {
  if (!chip.has_levels()) {
    throw BadInput("the frequency peer needs a chip with levels; add some under [frequency]");
  }
  for (size_t level = 0; level < chip.levels.size(); ++level) {
    levels_.push_back(chip.levels[level].mhz);
    powers_.push_back(chip.power_at(level));
  }
}

int FrequencyPeer::step(double reading_c) {
  // Tuned on the board, where aiming this far low makes it peak at about the cap + 1.
  constexpr double kBelowC = 2.5;
  constexpr double kPerDegree = 0.015;
  constexpr double kPerDegreeSecond = 0.012;

  // Against wind-up, the integral keeps only as much as leaves the sum within the levels' range.
  const double headroom_c = cap_c_ - kBelowC - reading_c;
  const double proportional = kPerDegree * headroom_c;
  const double wanted =
      std::clamp(integral_ + kPerDegreeSecond * to_seconds(kPeriod) * headroom_c + proportional,
                 powers_.front(), 1.0);
  integral_ = wanted - proportional;

  const size_t upper =
      std::lower_bound(powers_.begin() + 1, powers_.end(), wanted) - powers_.begin();
  owed_ += wanted;
  const size_t level = 2 * owed_ >= powers_[upper - 1] + powers_[upper] ? upper : upper - 1;
  owed_ -= powers_[level];
  return levels_[level];
}

}  // namespace coolsched::machine
