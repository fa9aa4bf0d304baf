// The rival to beat: a PI controller that holds the cap with one frequency limit for all CPUs.
#pragma once

#include <vector>

#include "tools/machine/chip_spec.h"

namespace coolsched::machine {

// Its output is a share of full power. That mostly lies between two levels, so it alternates
// between them. Unlike coolschedd, it is told each level's true power.
class FrequencyPeer {
 public:
  static constexpr Nanos kPeriod = std::chrono::milliseconds(20);

  FrequencyPeer(const ChipSpec& chip, double cap_c);

  void set_cap(double cap_c) { cap_c_ = cap_c; }
  // Call it once a period, with the hottest sensor's reading. Returns the limit in MHz.
  int step(double reading_c);

 private:
  std::vector<Level> levels_;
  std::vector<double> powers_;
  double cap_c_;
  double integral_ = 1;
  double owed_ = 0;  // the power wanted so far, less the power given
};

}  // namespace coolsched::machine
