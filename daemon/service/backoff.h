// When to try again something that keeps failing.
#pragma once

#include <algorithm>

#include "support/units.h"

namespace coolsched {

class Backoff {
 public:
  // Each pause is twice the last, up to 5 s. A try that was costly gets a longer one, so that
  // trying takes a small part of the machine's time.
  void fail(Nanos now, Nanos cost) {
    using namespace std::chrono_literals;
    constexpr int kPausePerCost = 10;
    const bool repeated = pause_ > Nanos::zero();
    pause_ = std::clamp<Nanos>(2 * pause_, 100ms, 5s);
    due_at_ = now + std::max(pause_, repeated ? kPausePerCost * cost : Nanos::zero());
  }
  void reset() { *this = {}; }
  [[nodiscard]] bool is_due(Nanos now) const { return now >= due_at_; }

 private:
  Nanos pause_{};
  Nanos due_at_{};
};

}  // namespace coolsched
