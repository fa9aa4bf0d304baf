#include "tools/trace/frequency_log.h"

#include <algorithm>

namespace coolsched::trace {
namespace {

constexpr double kKhzPerMhz = 1000;

}  // namespace

void FrequencyLog::start() {
  started_ = true;
  for (size_t domain = 0; domain < domains_.size(); ++domain) {
    publish(0, domain);
  }
}

void FrequencyLog::set_cpus(Tick now, size_t domain, const CpuSet& cpus) {
  domains_.resize(std::max(domains_.size(), domain + 1));
  domains_[domain] = {.cpus = cpus, .sample = domains_[domain].sample};
  for (const int cpu : members(cpus)) {
    tally(domains_[domain], cpus_[static_cast<size_t>(cpu)].khz, +1);
  }
  publish(now, domain);
}

void FrequencyLog::sample(Tick now, size_t domain, std::optional<double> mhz) {
  domains_.resize(std::max(domains_.size(), domain + 1));
  domains_[domain].sample = mhz;
  publish(now, domain);
}

void FrequencyLog::change(Tick now, int cpu, std::uint32_t khz) {
  const auto index = static_cast<size_t>(cpu);
  const std::uint32_t before = cpus_[index].khz;
  cpus_[index] = {khz, now, of(cpu, now)};
  for (size_t domain = 0; domain < domains_.size(); ++domain) {
    if (domains_[domain].cpus[index]) {
      tally(domains_[domain], before, -1);
      tally(domains_[domain], khz, +1);
      publish(now, domain);
    }
  }
}

void FrequencyLog::lose_track(Tick now) {
  for (int cpu = 0; cpu < kMaxCpus; ++cpu) {
    cpus_[static_cast<size_t>(cpu)] = {0, now, of(cpu, now)};
  }
  for (size_t domain = 0; domain < domains_.size(); ++domain) {
    set_cpus(now, domain, CpuSet(domains_[domain].cpus));
  }
}

Gauge FrequencyLog::of(int cpu, Tick now) const {
  const Cpu& its = cpus_[static_cast<size_t>(cpu)];
  const Tick length = its.khz == 0 ? 0 : now - its.since;
  return {its.mhz.known + length,
          its.mhz.integral + (its.khz / kKhzPerMhz * static_cast<double>(length))};
}

void FrequencyLog::tally(Domain& domain, std::uint32_t khz, int sign) {
  (khz == 0 ? domain.unknown : domain.known) += sign;
  domain.sum_khz += sign * std::int64_t{khz};
}

void FrequencyLog::publish(Tick now, size_t domain) {
  const Domain& its = domains_[domain];
  std::optional<double> mhz = its.sample;
  if (its.known > 0 && (its.unknown == 0 || !its.sample)) {
    mhz = static_cast<double>(its.sum_khz) / static_cast<double>(its.known) / kKhzPerMhz;
  }
  if (started_) {
    thermal_->set_mhz(now, domain, mhz);
  }
}

}  // namespace coolsched::trace
