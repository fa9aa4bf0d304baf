#include "tools/trace/thermal_log.h"

#include <algorithm>
#include <utility>

namespace coolsched::trace {

std::optional<size_t> ThermalLog::domain(std::string_view sensor) {
  std::vector<DomainRow>& domains = run_->domains;
  const auto index =
      static_cast<size_t>(std::ranges::find(domains, sensor, &DomainRow::sensor) - domains.begin());
  if (index == kMaxCpus) {
    return std::nullopt;
  }
  if (index == domains.size()) {
    domains.push_back({.sensor = std::string(sensor)});
    latest_.emplace_back();
  }
  return index;
}

void ThermalLog::set_cap(Tick now, double cap) {
  if (run_->cap != cap) {
    finish(now);
    run_->cap = cap;
    run_->timeline.caps.add({now, static_cast<float>(cap)});
  }
}

void ThermalLog::read(Tick now, size_t domain, std::optional<double> temp, float predicted,
                      float margin) {
  account(now, domain);
  latest_[domain].temp = temp;
  std::optional<double>& peak = run_->domains[domain].peak;
  peak = std::max(peak, temp);
  run_->timeline.temperatures.add({now, temp ? static_cast<float>(*temp) : kNoValue,
                                   static_cast<int>(domain), predicted, margin});
}

void ThermalLog::set_mhz(Tick now, size_t domain, std::optional<double> mhz) {
  set_gauge(now, domain, latest_[domain].mhz, mhz, run_->timeline.frequencies);
}

void ThermalLog::set_watts(Tick now, size_t domain, std::optional<double> watts) {
  set_gauge(now, domain, latest_[domain].watts, watts, run_->timeline.powers);
}

void ThermalLog::set_gauge(Tick now, size_t domain, std::optional<double>& latest,
                           std::optional<double> value, Series& series) {
  if (latest != value) {
    account(now, domain);
    latest = value;
    series.add({now, value ? static_cast<float>(*value) : kNoValue, static_cast<int>(domain)});
  }
}

void ThermalLog::finish(Tick now) {
  for (size_t domain = 0; domain < latest_.size(); ++domain) {
    account(now, domain);
  }
}

void ThermalLog::account(Tick now, size_t domain) {
  Reading& reading = latest_[domain];
  const Tick length = std::max<Tick>(now - reading.since, 0);
  reading.since += length;
  DomainRow& row = run_->domains[domain];
  for (const auto& [gauge, value] :
       {std::pair(&row.mhz, reading.mhz), {&row.watts, reading.watts}}) {
    gauge->known += value ? length : 0;
    gauge->integral += value.value_or(0) * static_cast<double>(length);
  }
  if (!reading.temp) {
    return;
  }
  row.measured += length;
  row.integral += *reading.temp * static_cast<double>(length);
  row.above_cap += run_->cap && *reading.temp > *run_->cap ? length : 0;
}

}  // namespace coolsched::trace
