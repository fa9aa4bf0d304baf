// The running totals of one task, cgroup or job.
#pragma once

#include "daemon/account/cost.h"

namespace coolsched {

// Energy by the model, and how far off that may be.
struct Claim {
  Claim& operator+=(const Claim& more) {
    joules += more.joules;
    doubt_j += more.doubt_j;
    return *this;
  }

  double joules = 0;
  double doubt_j = 0;
};

// What the meters say of one period's claims. Each bears the error in proportion to its doubt.
struct Bill {
  [[nodiscard]] Claim corrected(const Claim& claim) const;

  double error_j = 0;  // what they counted, less all claims
  double doubt_j = 0;  // of all claims; 0 if nothing was counted
};

// What a task did in one step. Only the ratio of the work to what was due matters.
struct Use {
  double ready_s = 0;
  double work_s = 0;
  double due_s = 0;  // the work that it would have done in that time with no cap
  Claim energy;
};

class Account {
 public:
  // In each step, add() for each of its tasks and then end_step(). Each returns whether this is the
  // first that it has heard of since end_step() or pay().
  bool add(const Use& use);
  bool end_step(double span_s);
  void pay(const Bill& bill);

  // With what is still open, which may yet turn out less.
  [[nodiscard]] Cost cost(bool has_meter) const;
  // Without that, so its totals never fall.
  [[nodiscard]] Cost closed_cost(bool has_meter) const;

 private:
  void close_window();

  double step_ready_s_ = 0;
  bool in_step_ = false;
  bool is_unpaid_ = false;
  // Work comes in turns, so it is compared with what was due over a window of many.
  Use window_;
  double ready_s_ = 0;
  double held_s_ = 0;
  Claim paid_;
};

}  // namespace coolsched
