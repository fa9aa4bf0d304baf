// The rival to beat: a PI controller that holds the cap with one frequency limit for all CPUs.
#pragma once

#include <vector>

#include "tools/machine/chip_spec.h"

namespace coolsched::machine {

// Its output is a share of full power. That mostly lies between two levels, so it alternates
// between them.
class FrequencyPeer {
 public:
  static constexpr Nanos kPeriod = std::chrono::milliseconds(20);

  // Unlike coolschedd, it is told each level's true power. Its limits are in MHz.
  FrequencyPeer(const ChipSpec& chip, double cap_c);
  // Two or more levels in any unit, slowest first, and the power of each as a part of the last's.
  FrequencyPeer(std::vector<int> levels, std::vector<double> powers, double cap_c)
      : levels_(std::move(levels)), powers_(std::move(powers)), cap_c_(cap_c) {}

  void set_cap(double cap_c) { cap_c_ = cap_c; }
  // Call it once a period, with the hottest sensor's reading. Returns the limit.
  int step(double reading_c);

 private:
  std::vector<int> levels_;
  std::vector<double> powers_;
  double cap_c_;
  double integral_ = 1;
  double owed_ = 0;  // the power wanted so far, less the power given
};

}  // namespace coolsched::machine
