#include "tools/guest/rig/chip.h"

#include <cmath>

#include "support/text.h"
#include "tools/guest/rig/fields.h"

namespace coolsched::guest {

ZoneSpec parse_zone(std::string_view text) {
  Fields fields(text);
  ZoneSpec zone{.cpus = parse_cpu_list(fields.name())};
  fields.take("gain", zone.gain);
  fields.refuse_the_rest();
  return zone;
}

CpuSet ChipSpec::cpus() const {
  CpuSet all;
  for (const ZoneSpec& zone : zones) {
    all |= zone.cpus;
  }
  return all;
}

ChipSpec with_coarse_sensor(ChipSpec chip) {
  chip.sensor_step_c = 1;
  chip.sensor_period = std::chrono::seconds(1);
  return chip;
}

Zone::Zone(const ChipSpec& chip, size_t index)
    : chip_(chip), random_((chip.seed * kMaxCpus) + index) {
  for (const std::string_view pole : split(chip.poles, ',')) {
    const size_t colon = pole.find(':');
    lags_.push_back({.tau_s = to_seconds(parse_duration(pole.substr(0, colon))),
                     .gain = chip.zones.at(index).gain * require_number(pole.substr(colon + 1))});
  }
}

void Zone::advance(Nanos span, double heat_c) {
  for (Lag& lag : lags_) {
    const double settled_c = lag.gain * heat_c;
    lag.rise_c = settled_c + ((lag.rise_c - settled_c) * std::exp(-to_seconds(span) / lag.tau_s));
  }
}

double Zone::true_c() const {
  double temp_c = chip_.ambient_c;
  for (const Lag& lag : lags_) {
    temp_c += lag.rise_c;
  }
  return temp_c;
}

double Zone::measure_c() {
  const double noisy_c = true_c() + (chip_.noise_c * unit_noise_(random_));
  return std::round(noisy_c / chip_.sensor_step_c) * chip_.sensor_step_c;
}

}  // namespace coolsched::guest
