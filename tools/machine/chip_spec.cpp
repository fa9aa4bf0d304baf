#include "tools/machine/chip_spec.h"

#include <algorithm>
#include <cmath>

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

double ChipSpec::fan_factor(double temp_c) const {
  const auto above = std::ranges::upper_bound(fan, temp_c, {}, &FanPoint::temp_c);
  if (above == fan.begin() || above == fan.end()) {
    return fan.empty() ? 1 : above == fan.begin() ? fan.front().factor : fan.back().factor;
  }
  const auto below = above - 1;
  return std::lerp(below->factor, above->factor,
                   (temp_c - below->temp_c) / (above->temp_c - below->temp_c));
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
