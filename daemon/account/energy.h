// Squares the model's energy with what the meters have counted.
#pragma once

#include <optional>
#include <vector>

#include "daemon/account/account.h"
#include "daemon/governor/machine.h"

namespace coolsched {

class Energy {
 public:
  // Since the start, over the time in which the daemon scheduled and every meter worked.
  struct Totals {
    double joules = 0;
    double idle_joules = 0;
    double real_time_joules = 0;
  };

  // For a task of these watts that has just run there.
  Claim claim(const Machine& machine, int cpu, Estimate watts, double ran_s);
  // Claims what no task does, for the step that has just ended.
  void claim_the_rest(const Machine& machine, double span_s);
  // The meters are read just after a step, so call this before the next one's claims. Gives the
  // bill for the claims since the last, once they span a period.
  std::optional<Bill> bill(const Machine& machine);
  // After a time in which nobody counted what ran.
  void lose_track() { is_stale_ = true; }

  // Nothing until a meter has counted.
  [[nodiscard]] const std::optional<Totals>& totals() const { return totals_; }

 private:
  void measure_idle(const Machine& machine, double joules);

  Claim tasks_;
  Claim idle_;
  Claim real_time_;
  double span_s_ = 0;
  double busy_s_ = 0;
  std::optional<Estimate> idle_watts_;  // of all the packages, when they were last nearly idle
  std::optional<double> counted_j_;     // at the last bill
  size_t meters_ = 0;
  bool is_stale_ = true;  // the meters' last values are from before a gap
  std::optional<Totals> totals_;
};

}  // namespace coolsched
