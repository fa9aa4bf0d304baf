#include "daemon/service/thermometers.h"

#include <fmt/core.h>

#include <algorithm>

#include "daemon/control/log.h"

namespace coolsched {

Thermometers::Thermometers(Ring& ring, const std::vector<Sensor>& sensors, Governor& governor,
                           std::function<void(bool)> on_value)
    : governor_(&governor), on_value_(std::move(on_value)) {
  for (const Sensor& sensor : sensors) {
    thermometers_.emplace_back(ring, sensor);
  }
}

void Thermometers::read(size_t domain, Nanos now) {
  Thermometer& thermometer = thermometers_[domain];
  if (thermometer.asked_at) {
    constexpr Nanos kHung = std::chrono::seconds(2);
    if (now - *thermometer.asked_at > kHung) {
      deliver(domain, std::nullopt);
    }
    return;
  }
  thermometer.asked_at = now;
  thermometer.reader.request([this, domain](std::optional<double> value_c) {
    thermometers_[domain].asked_at.reset();
    on_value_(deliver(domain, value_c));
  });
}

void Thermometers::read_all(Nanos now) {
  for (size_t domain = 0; domain < thermometers_.size(); ++domain) {
    read(domain, now);
  }
}

bool Thermometers::all_answered() const {
  return std::ranges::none_of(thermometers_,
                              [](const Thermometer& each) { return each.asked_at.has_value(); });
}

bool Thermometers::deliver(size_t domain, std::optional<double> value_c) {
  const bool step_now = governor_->observe(domain, value_c);
  Thermometer& thermometer = thermometers_[domain];
  const SensorState state = governor_->machine().zones[domain].domain.sensor().state();
  if (std::exchange(thermometer.logged, state) != state) {
    const std::string& name = thermometer.reader.sensor().name;
    if (state == SensorState::kOk) {
      log_info(fmt::format("sensor {} works again", name));
    } else {
      log_warning(fmt::format("sensor {} is {}; going by the model, with a wider margin", name,
                              name_of(state)));
    }
  }
  return step_now;
}

}  // namespace coolsched
