#include "tools/machine/events.h"

#include <algorithm>

namespace coolsched::machine {

void EventQueue::run_until(Nanos end) {
  while (!pending_.empty() && pending_.begin()->first < end) {
    const auto [when, timer] = *pending_.begin();
    now_ = when;
    timer->cancel();
    timer->action_();
  }
  now_ = std::max(now_, end);
}

void Timer::start_at(Nanos when) {
  cancel();
  when = std::max(when, queue_->now_);
  if (spare_.empty()) {
    place_ = queue_->pending_.emplace(when, this);
  } else {
    spare_.key() = when;
    place_ = queue_->pending_.insert(std::move(spare_));
  }
}

void Timer::cancel() {
  if (is_pending()) {
    spare_ = queue_->pending_.extract(std::exchange(place_, queue_->pending_.end()));
  }
}

}  // namespace coolsched::machine
