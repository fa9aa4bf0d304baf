// A chip that warms as its CPUs run, and the record of its true temperatures.
#pragma once

#include "tools/machine/chip.h"
#include "tools/machine/cpus.h"
#include "tools/machine/outcome.h"

namespace coolsched::machine {

class RunningChip {
 public:
  RunningChip(EventQueue& events, Cpus& cpus, std::uint64_t seed, double cap_c);

  // The chip as of now, to read or to change.
  Chip& now();
  void set_cap(double cap_c);
  [[nodiscard]] double cap_c() const { return cap_c_; }
  // Means and late peaks count from here on.
  void start_measuring();
  void sum_up(Outcome& outcome);

 private:
  void measure(double span_s);

  EventQueue* events_;
  Cpus* cpus_;
  Chip chip_;
  double cap_c_;
  Nanos grain_;
  Timer timer_;
  Nanos advanced_at_;
  std::vector<double> heats_c_;

  bool measuring_ = false;
  double measured_s_ = 0;
  double joules_ = 0;
  double overshoot_c_;
  std::vector<Outcome::Domain> domains_;  // the means are still sums
};

}  // namespace coolsched::machine
