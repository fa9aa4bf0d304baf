// The settings that the governor acts on.
#pragma once

#include <algorithm>
#include <cstdint>
#include <string>

#include "daemon/governor/grant.h"
#include "policies/policy.h"
#include "support/units.h"

namespace coolsched {

// The operator's choices that the governor acts on. All may change between two steps.
struct Tuning {
  // The time in which every queue should go round, so that nobody becomes overdue.
  [[nodiscard]] Nanos round() const { return max_wait / 2; }
  // The last third of the wait is for cooling down, and for others who are overdue too.
  [[nodiscard]] Nanos overdue() const { return max_wait * 2 / 3; }
  // Whatever the temperature, a queue must go round in a third of the kernel's watchdog.
  [[nodiscard]] double least_duty(size_t tasks) const {
    constexpr double kLongestRoundS = 10;
    const double round_s = static_cast<double>(tasks) * to_seconds(Grant::kShortestTurn);
    return std::max(min_duty, round_s / kLongestRoundS);
  }

  double cap_c = 0;
  std::string policy{kDefaultPolicy};
  std::uint64_t seed = 0;  // for a randomised policy
  Nanos slot = std::chrono::milliseconds(10);
  Nanos max_wait = std::chrono::seconds(3);  // then the core cools down for the waiting task
  double min_duty = 0.05;                    // of each CPU, even where the cap is out of reach
  bool migrate = true;                       // move tasks between domains
  bool observe = false;                      // learn, and hold nothing back
};

}  // namespace coolsched
