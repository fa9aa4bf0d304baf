#pragma once

#include <deque>
#include <functional>
#include <vector>

#include "daemon/governor/governor.h"
#include "daemon/sensors/reader.h"

namespace coolsched {

// Reads each domain's sensor in the background, and hands the values to the governor.
class Thermometers {
 public:
  // `on_value` is told whether the governor now wants a step at once.
  Thermometers(Ring& ring, const std::vector<Sensor>& sensors, Governor& governor,
               std::function<void(bool step_now)> on_value);

  void read(size_t domain, Nanos now);
  void read_all(Nanos now);
  [[nodiscard]] bool all_answered() const;

 private:
  struct Thermometer {
    Thermometer(Ring& ring, const Sensor& sensor) : reader(ring, sensor) {}
    SensorReader reader;
    std::optional<Nanos> asked_at;
    SensorState logged = SensorState::kOk;
  };

  bool deliver(size_t domain, std::optional<double> value_c);

  Governor* governor_;
  std::function<void(bool)> on_value_;
  std::deque<Thermometer> thermometers_;
};

}  // namespace coolsched
