// The physics of the emulated chip. It shares no arithmetic with the daemon that it judges.
#pragma once

#include <cstdint>
#include <random>
#include <string>
#include <string_view>
#include <vector>

#include "support/cpu_set.h"
#include "support/units.h"

namespace coolsched::guest {

// The CPUs behind one sensor. Their heats add.
struct ZoneSpec {
  CpuSet cpus;
  double gain = 1;  // above 1 where the cooling is worse than the heats were stated for
};

// "1-2" or "2:gain=1.8". Throws BadInput.
ZoneSpec parse_zone(std::string_view text);

// The defaults are the reference chip.
struct ChipSpec {
  double ambient_c = 33;
  double cap_c = 73;
  std::string poles = "0.4s:0.35,5s:0.65";  // time constant:share of the gain
  double noise_c = 0.25;
  double sensor_step_c = 0.5;
  Nanos sensor_period = std::chrono::milliseconds(100);
  std::vector<ZoneSpec> zones = {{.cpus = CpuSet(0b10)}};
  std::uint64_t seed = 1;

  [[nodiscard]] CpuSet cpus() const;
};

// Whole degrees, once a second.
ChipSpec with_coarse_sensor(ChipSpec chip);

class Zone {
 public:
  Zone(const ChipSpec& chip, size_t index);

  // `heat_c` is the mean over `span` of the summed heats of what ran on the zone's CPUs.
  void advance(Nanos span, double heat_c);
  [[nodiscard]] double true_c() const;
  // With noise, in the sensor's steps.
  double measure_c();

 private:
  struct Lag {
    double tau_s;
    double gain;
    double rise_c = 0;
  };

  ChipSpec chip_;
  std::vector<Lag> lags_;
  std::mt19937_64 random_;
  std::normal_distribution<double> unit_noise_;
};

}  // namespace coolsched::guest
