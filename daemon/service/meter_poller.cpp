#include "daemon/service/meter_poller.h"

#include <fmt/core.h>

#include <algorithm>

#include "daemon/service/journal.h"

namespace coolsched {

void MeterPoller::configure(bool enabled) {
  const auto counters =
      enabled ? find_energy_counters(read_topology()) : std::vector<EnergyCounter>();
  if (std::ranges::equal(counters, meters_, {}, {},
                         [](const Polled& polled) { return polled.reader.counter(); })) {
    return;
  }
  meters_.clear();
  std::vector<MeterSpec> specs;
  for (const EnergyCounter& counter : counters) {
    meters_.emplace_back(*ring_, counter);
    specs.push_back({counter.name, counter.cpus});
    log_info(fmt::format("CPUs {}: meter {}", format_cpu_list(counter.cpus), counter.name));
  }
  governor_->set_meters(specs);
}

void MeterPoller::read_all(Nanos now) {
  stepped_at_ = now;
  for (size_t index = 0; index < meters_.size(); ++index) {
    Polled& polled = meters_[index];
    if (polled.asked_at) {
      constexpr Nanos kHung = std::chrono::seconds(1);
      if (now - *polled.asked_at > kHung) {
        deliver(index, std::nullopt);
      }
      continue;
    }
    polled.asked_at = now;
    polled.reader.request([this, index](std::optional<double> joules) {
      // A total from before the last step would not match what has been billed. The next one will.
      const bool in_time = std::exchange(meters_[index].asked_at, std::nullopt) == stepped_at_;
      if ((in_time || !joules) && deliver(index, joules)) {
        on_surprise_();
      }
    });
  }
}

bool MeterPoller::deliver(size_t index, std::optional<double> joules) {
  const bool step_now = governor_->observe_energy(index, joules);
  const MeterModel& meter = governor_->machine().meters[index];
  if (std::exchange(meters_[index].logged, meter.state()) != meter.state()) {
    if (meter.state() == SensorState::kOk) {
      log_info(fmt::format("meter {} is in use again", meter.spec().name));
    } else {
      log_warning(fmt::format("meter {} is {}; learning heats from the sensors alone",
                              meter.spec().name, name_of(meter.state())));
    }
  }
  return step_now;
}

}  // namespace coolsched
