// Simulated time, and the timers that move it on.
#pragma once

#include <functional>
#include <map>
#include <utility>

#include "support/units.h"

namespace coolsched::machine {

class Timer;

// Timers that are due at the same instant fire in the order in which they were started.
class EventQueue {
 public:
  // The BPF scheduler takes a time of 0 for "never", so the machine has been up for a while.
  static constexpr Nanos kStart = std::chrono::seconds(10);

  [[nodiscard]] Nanos now() const { return now_; }
  // Fires those that are due before `end`.
  void run_until(Nanos end);

 private:
  friend class Timer;
  using Pending = std::multimap<Nanos, Timer*>;

  Pending pending_;
  Nanos now_ = kStart;
};

// It fires once for each start. Its own action may start it again, but not destroy it.
class Timer {
 public:
  Timer(EventQueue& queue, std::function<void()> action)
      : queue_(&queue), action_(std::move(action)), place_(queue.pending_.end()) {}
  Timer(const Timer&) = delete;
  Timer& operator=(const Timer&) = delete;
  ~Timer() { cancel(); }

  // These replace an earlier start. A time that has passed means now.
  void start_at(Nanos when);
  void start_after(Nanos span) { start_at(queue_->now_ + span); }
  void cancel();
  [[nodiscard]] bool is_pending() const { return place_ != queue_->pending_.end(); }

 private:
  friend class EventQueue;

  EventQueue* queue_;
  std::function<void()> action_;
  EventQueue::Pending::iterator place_;
  EventQueue::Pending::node_type spare_;  // its node between starts, which saves an allocation
};

}  // namespace coolsched::machine
