// Virtual time, by which tasks share a CPU.
#pragma once

#include <algorithm>
#include <limits>

namespace coolsched {

// Virtual time on one CPU. Tasks that are pinned apart advance at different rates, so there is no
// one clock: a task's virtual time is on its CPU's, and each CPU has a bounded lead over the rest.
// The bounds keep an old debt from starving anybody when the load changes.
class FairClock {
 public:
  static constexpr double kMostLeadS = 0.3;

  // Sleep saves nothing up. `turn_s` is the virtual length of one of the task's turns.
  [[nodiscard]] double bounded(double virtual_s, double turn_s) const {
    return std::clamp(virtual_s, floor_s_, floor_s_ + kMostLeadS + 2 * turn_s);
  }

  [[nodiscard]] double ahead_s(double virtual_s) const { return virtual_s - floor_s_; }

  // To and from the scale on which all CPUs' tasks compare.
  [[nodiscard]] double to_shared(double virtual_s) const { return virtual_s - floor_s_ + lead_s; }
  [[nodiscard]] double from_shared(double shared_s) const { return shared_s + floor_s_ - lead_s; }

  // Moves the clock to the least virtual time among the CPU's runnable tasks.
  void follow(double least_s) {
    lead_s += least_s - floor_s_;
    floor_s_ = least_s;
  }

  // Takes in a task from another CPU, which may be behind all that are here.
  double admit(double shared_s) {
    const double virtual_s = from_shared(shared_s);
    follow(std::min(floor_s_, virtual_s));
    return virtual_s;
  }

  double lead_s = 0;

 private:
  double floor_s_ = 0;
};

}  // namespace coolsched
