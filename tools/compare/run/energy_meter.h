// The energy of all the packages that the daemon has a meter for.
#pragma once

#include <list>
#include <optional>

#include "daemon/protocol/status.h"
#include "daemon/sensors/energy.h"

namespace coolsched::compare {

class EnergyMeter {
 public:
  explicit EnergyMeter(const Status& status);  // throws Failure, with why there is none

  // A total that never falls. Nothing if a counter fails or leaps, and then the totals before and
  // after do not compare. Call it more often than a counter wraps, which takes minutes.
  std::optional<double> read_joules();

 private:
  std::optional<Ring> ring_;
  std::list<EnergyReader> readers_;
  size_t unanswered_ = 0;
  std::optional<double> total_j_;
};

}  // namespace coolsched::compare
