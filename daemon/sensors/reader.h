// Reads one sensor without blocking the loop.
#pragma once

#include <functional>
#include <future>
#include <optional>
#include <vector>

#include "daemon/loop/ring.h"
#include "daemon/sensors/hardware.h"
#include "daemon/sensors/sensor.h"
#include "support/fd.h"

namespace coolsched {

// Reads one sensor without ever waiting for its driver. If the sensor vanishes, it is looked for by
// name once a second, since it may return under another hwmon number.
class SensorReader {
 public:
  using Then = std::function<void(std::optional<double> temp_c)>;
  using Listing = std::shared_future<std::vector<Channel>>;

  // Starts listing the channels on another thread. Readers that ask within a second share a list.
  static Listing shared_listing();

  SensorReader(Ring& ring, Sensor sensor, std::function<Listing()> list = shared_listing);
  SensorReader(const SensorReader&) = delete;  // pending reads point at it
  SensorReader& operator=(const SensorReader&) = delete;
  ~SensorReader() = default;

  // Calls back once, from the loop, with nothing on an error. It is ignored while an earlier
  // request is under way.
  void request(Then then);

  [[nodiscard]] const Sensor& sensor() const { return sensor_; }

 private:
  void look_again();
  void finish_read(std::string_view text);

  Ring* ring_;
  Sensor sensor_;
  std::function<Listing()> list_;
  Fd file_;
  bool failing_ = false;
  Listing listing_;
  Nanos next_look_{};
  Then then_;
  Ring::Pending pending_;
};

}  // namespace coolsched
