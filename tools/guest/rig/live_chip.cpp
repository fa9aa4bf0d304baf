#include "tools/guest/rig/live_chip.h"

#include <unistd.h>

#include <algorithm>
#include <utility>

#include "tools/guest/rig/cpufreq.h"

namespace coolsched::guest {

LiveChip::LiveChip(const machine::ChipSpec& spec, std::uint64_t seed)
    : model_(spec, seed),
      cpus_(::sysconf(_SC_NPROCESSORS_CONF)),
      heats_c_(cpus_.size()),
      recent_peaks_c_(spec.domains.size()),
      sums_{.time = monotonic_now() / kGrain * kGrain,
            .temp_c_s = std::vector<double>(spec.domains.size())} {
  accounts_.assign(RIG_FIRST_WORKLOAD, {.totals = {.cpu_s = std::vector<double>(cpus_.size())}});
  accounts_[RIG_OTHER].heat_c = spec.other_heat_c;
  for (int number = 0; number < std::ssize(cpus_); ++number) {
    const bool scales = spec.has_levels() && spec.cpus()[number];
    cpus_[number] = {.level = scales ? spec.level_within(current_mhz(number)) : spec.top_level(),
                     .billed_until = sums_.time};
  }
}

void LiveChip::add_workload(std::string_view name, double heat_c, double memory) {
  activity_.assign(name, accounts_.size());
  accounts_.push_back({heat_c, memory, {.cpu_s = std::vector<double>(cpus_.size())}});
}

void LiveChip::set_heat(size_t workload, double heat_c) {
  accounts_.at(RIG_FIRST_WORKLOAD + workload).heat_c = heat_c;
}

void LiveChip::bill(size_t number, Nanos until) {
  Cpu& cpu = cpus_[number];
  if (until <= cpu.billed_until) {
    return;
  }
  const double span_s = to_seconds(until - std::exchange(cpu.billed_until, until));
  if (cpu.account == RIG_IDLE) {
    return;
  }
  const machine::ChipSpec& spec = model_.spec();
  Account& account = accounts_[cpu.account];
  const double heat_c_s = span_s * account.heat_c * spec.power_at(cpu.level);
  heats_c_[number] += heat_c_s / to_seconds(kGrain);
  account.totals.cpu_s[number] += span_s;
  account.totals.heat_c_s += heat_c_s;
  account.totals.work_s += span_s * spec.speed_at(cpu.level, account.memory);
  account.totals.mhz_s += span_s * spec.levels[cpu.level].mhz;
}

void LiveChip::advance_to(Nanos time) {
  while (sums_.time + kGrain <= time) {
    sums_.time += kGrain;
    for (size_t number = 0; number < cpus_.size(); ++number) {
      bill(number, sums_.time);
    }
    model_.advance(kGrain, heats_c_);
    std::ranges::fill(heats_c_, 0);
    sums_.joules += model_.watts() * to_seconds(kGrain);
    for (size_t domain = 0; domain < recent_peaks_c_.size(); ++domain) {
      sums_.temp_c_s[domain] += model_.temp_c(domain) * to_seconds(kGrain);
      recent_peaks_c_[domain] = std::max(recent_peaks_c_[domain], model_.temp_c(domain));
    }
  }
}

void LiveChip::catch_up(const std::function<void(size_t workload, pid_t task)>& named) {
  for (size_t domain = 0; domain < recent_peaks_c_.size(); ++domain) {
    recent_peaks_c_[domain] = model_.temp_c(domain);
  }
  const Nanos now = monotonic_now();
  for (const rig_event& event : activity_.take_events()) {
    if (event.named_pid != 0) {
      named(event.account - RIG_FIRST_WORKLOAD, event.named_pid);
      continue;
    }
    const Nanos time(event.time_ns);
    advance_to(time);
    bill(event.cpu, time);
    if (event.khz == 0) {
      cpus_[event.cpu].account = event.account;
    } else {
      cpus_[event.cpu].level = model_.spec().level_within(static_cast<int>(event.khz / 1000));
    }
  }
  advance_to(now);
}

double LiveChip::mean_mhz(const CpuSet& cpus) const {
  double sum = 0;
  for (const int cpu : members(cpus)) {
    sum += model_.spec().levels[cpus_[cpu].level].mhz;
  }
  return sum / static_cast<double>(cpus.count());
}

LiveChip::Totals LiveChip::totals() const {
  Totals totals = sums_;
  for (size_t account = RIG_FIRST_WORKLOAD; account < accounts_.size(); ++account) {
    totals.work.push_back(accounts_[account].totals);
  }
  return totals;
}

}  // namespace coolsched::guest
