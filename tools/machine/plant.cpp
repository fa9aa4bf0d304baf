#include "tools/machine/plant.h"

#include <algorithm>
#include <cmath>
#include <numeric>

namespace coolsched::machine {

Plant::Plant(const Scenario& scenario) : chip_(scenario.chip), random_(scenario.tuning.seed) {
  for (const Region& spec : scenario.regions) {
    State region{.spec = spec, .cpus = members(spec.cpus)};
    for (size_t j = 0; j < chip_.poles.size(); ++j) {
      region.rise_c[j] = chip_.start_rise_c * chip_.poles[j].share;
    }
    for (size_t i = 0; spec.package && i < scenario.regions.size(); ++i) {
      if (!scenario.regions[i].package && (scenario.regions[i].cpus & spec.cpus).any()) {
        region.inner.push_back(i);
      }
    }
    region.temp_c = chip_.ambient_c + chip_.start_rise_c;
    region.until_sample = Nanos(random_() % chip_.period.count());
    sample(regions_.emplace_back(region));
  }
}

void Plant::sample(State& region) {
  if (fault_ != Fault::kStuck) {
    const double noisy_c = region.temp_c + chip_.noise_c * noise_(random_);
    region.held_c = chip_.step_c > 0 ? std::round(noisy_c / chip_.step_c) * chip_.step_c : noisy_c;
  }
}

void Plant::advance(Nanos span, std::span<const double> heats_c) {
  std::array<double, kMaxPoles> decay{};
  for (size_t j = 0; j < chip_.poles.size(); ++j) {
    decay[j] = std::exp(-to_seconds(span) / chip_.poles[j].tau_s);
  }
  const double total_c = std::accumulate(heats_c.begin(), heats_c.end(), 0.0);
  for (State& region : regions_) {
    double own_c = 0;
    for (const int cpu : region.cpus) {
      own_c += heats_c[cpu];
    }
    const double heat_c =
        cooling_ * region.spec.gain * (own_c + chip_.coupling * (total_c - own_c));
    region.temp_c = chip_.ambient_c;
    for (size_t j = 0; !region.spec.package && j < chip_.poles.size(); ++j) {
      region.rise_c[j] = std::lerp(chip_.poles[j].share * heat_c, region.rise_c[j], decay[j]);
      region.temp_c += region.rise_c[j];
    }
  }
  for (State& region : regions_) {
    for (const size_t inner : region.inner) {
      region.temp_c = std::max(region.temp_c, regions_[inner].temp_c);
    }
    region.until_sample -= span;
    if (region.until_sample <= Nanos::zero()) {
      region.until_sample = chip_.period + region.until_sample % chip_.period;
      sample(region);
    }
  }
}

void Plant::apply(const Event& event) {
  chip_.ambient_c = event.ambient_c.value_or(chip_.ambient_c);
  cooling_ = event.cooling.value_or(cooling_);
  fault_ = event.sensor.value_or(fault_);
}

std::optional<double> Plant::read(size_t region) const {
  switch (fault_) {
    case Fault::kMissing:
      return std::nullopt;
    case Fault::kHigh:
      return INT8_MAX;
    case Fault::kLow:
      return INT8_MIN;
    default:
      return regions_[region].held_c;
  }
}

}  // namespace coolsched::machine
