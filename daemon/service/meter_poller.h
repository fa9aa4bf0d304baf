// Polls the packages' energy counters for the governor.
#pragma once

#include <deque>
#include <functional>

#include "daemon/governor/governor.h"
#include "daemon/sensors/energy.h"

namespace coolsched {

// Reads every counter in the background after each step, and hands the totals to the governor.
class MeterPoller {
 public:
  // `on_surprise` is called when the governor wants a step at once.
  MeterPoller(Ring& ring, Governor& governor, std::function<void()> on_surprise)
      : ring_(&ring), governor_(&governor), on_surprise_(std::move(on_surprise)) {}

  // Looks for counters, or does without. The governor starts afresh only if they have changed.
  void configure(bool enabled);
  void read_all(Nanos now);

 private:
  struct Polled {
    Polled(Ring& ring, const EnergyCounter& counter) : reader(ring, counter) {}
    EnergyReader reader;
    std::optional<Nanos> asked_at;
    SensorState logged = SensorState::kOk;
  };

  bool deliver(size_t index, std::optional<double> joules);

  Ring* ring_;
  Governor* governor_;
  std::function<void()> on_surprise_;
  std::deque<Polled> meters_;
  Nanos stepped_at_{};
};

}  // namespace coolsched
