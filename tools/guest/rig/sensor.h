// The chip's sensors, as real hwmon devices.
#pragma once

#include <optional>
#include <string>

#include "support/fd.h"

namespace coolsched::guest {

// A TMP105 on the i2c-stub bus. The kernel's own lm75 driver reads the register that we write.
// Debian's arm64 kernel has no i2c-stub, so there it is a plain file, which cannot vanish.
class StubSensor {
 public:
  static constexpr int kMost = 8;  // boot/init gives i2c-stub these addresses and a decoy's

  explicit StubSensor(int index);
  StubSensor(const StubSensor&) = delete;
  StubSensor& operator=(const StubSensor&) = delete;
  ~StubSensor();

  // As libsensors calls it.
  [[nodiscard]] std::string name() const;
  // The hwmon file.
  [[nodiscard]] std::string input_path() const;
  void show(double temp_c);
  [[nodiscard]] double shown_c() const { return shown_c_; }

  // Faults, and the end of them. A sensor that vanished recovers under a new hwmon number.
  void vanish();
  void stick_at(double temp_c) { stuck_c_ = temp_c; }
  void stick() { stuck_c_ = shown_c_; }
  void recover();

 private:
  int address_;
  Fd bus_;
  Fd file_;
  bool vanished_ = false;
  bool has_decoy_ = false;
  double shown_c_ = 0;
  std::optional<double> stuck_c_;
};

}  // namespace coolsched::guest
