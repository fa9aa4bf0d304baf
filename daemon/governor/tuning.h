// The settings that the governor acts on.
#pragma once

#include <cstdint>
#include <string>

#include "policies/policy.h"
#include "support/units.h"

namespace coolsched {

// The operator's choices that the governor acts on. All may change between two steps.
struct Tuning {
  // The time in which every queue should go round, so that nobody becomes overdue.
  [[nodiscard]] Nanos round() const { return max_wait / 2; }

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
