#include "tools/machine/chip_spec.h"

#include <algorithm>

namespace coolsched::machine {

CpuSet ChipSpec::cpus() const {
  CpuSet all;
  for (const Domain& domain : domains) {
    all |= domain.cpus;
  }
  return all;
}

std::vector<CpuSet> ChipSpec::cpufreq_policies() const {
  std::vector<CpuSet> policies;
  CpuSet covered;
  for (const int cpu : members(cpus())) {
    if (!covered[cpu]) {
      const auto shared =
          std::ranges::find_if(shared_frequency, [&](const CpuSet& set) { return set[cpu]; });
      covered |=
          policies.emplace_back(shared == shared_frequency.end() ? CpuSet().set(cpu) : *shared);
    }
  }
  return policies;
}

Poles ChipSpec::all_poles() const {
  Poles all = core_poles;
  all.insert(all.end(), poles.begin(), poles.end());
  std::ranges::sort(all, {}, &Pole::tau_s);
  return all;
}

size_t ChipSpec::level_within(int limit_mhz) const {
  size_t level = top_level();
  while (level > 0 && levels[level].mhz > limit_mhz) {
    --level;
  }
  return level;
}

double ChipSpec::power_at(size_t level) const {
  const auto f_v_squared = [](const Level& at) { return at.mhz * at.volts * at.volts; };
  return f_v_squared(levels.at(level)) / f_v_squared(levels.back());
}

double ChipSpec::speed_at(size_t level, double memory) const {
  const double slowdown = static_cast<double>(levels.back().mhz) / levels.at(level).mhz;
  return 1 / (memory + (1 - memory) * slowdown);
}

}  // namespace coolsched::machine
