#include "daemon/account/account.h"

#include <algorithm>
#include <utility>

namespace coolsched {
namespace {

// Of work that was due. With more, a job's serial and parallel phases blur.
constexpr double kWindowS = 0.25;
// Work beyond what was due makes up for later windows, up to this. With less, the luck of the
// turns would count as held time.
constexpr double kMostSurplusS = 1;

}  // namespace

// A claim that has all the doubt is known exactly once the meter has spoken.
Claim Bill::corrected(const Claim& claim) const {
  const double part = doubt_j > 0 ? std::min(1.0, claim.doubt_j / doubt_j) : 0;
  return {std::max(0.0, claim.joules + (part * error_j)), (1 - part) * claim.doubt_j};
}

bool Account::add(const Use& use) {
  step_ready_s_ += use.ready_s;
  window_.work_s += use.work_s;
  window_.due_s += use.due_s;
  window_.energy += use.energy;
  return !std::exchange(in_step_, true);
}

// Tasks that were ready side by side count once.
bool Account::end_step(double span_s) {
  window_.ready_s += std::min(span_s, std::exchange(step_ready_s_, 0));
  in_step_ = false;
  if (window_.due_s >= kWindowS) {
    close_window();
  }
  return !std::exchange(is_unpaid_, true);
}

void Account::close_window() {
  const double surplus_s = window_.work_s - window_.due_s;
  ready_s_ += window_.ready_s;
  held_s_ += surplus_s < 0 ? window_.ready_s * -surplus_s / window_.due_s : 0;
  window_ = {.work_s = std::clamp(surplus_s, 0.0, kMostSurplusS), .energy = window_.energy};
}

void Account::pay(const Bill& bill) {
  paid_ += bill.corrected(std::exchange(window_.energy, {}));
  is_unpaid_ = false;
}

Cost Account::cost(bool has_meter) const {
  Account closed = *this;
  closed.close_window();
  closed.pay({});
  return closed.closed_cost(has_meter);
}

Cost Account::closed_cost(bool has_meter) const {
  Cost cost{
      .speed = ready_s_ > 0 ? 1 - (held_s_ / ready_s_) : 1, .held_s = held_s_, .ready_s = ready_s_};
  if (has_meter) {
    cost.joules = paid_.joules;
    cost.joules_sigma = paid_.doubt_j;
  }
  return cost;
}

}  // namespace coolsched
