#include "daemon/governor/machine.h"

#include <algorithm>
#include <cmath>

namespace coolsched {
namespace {

// Heats are stated at a CPU's own sensor. A package's sees less of each core.
Estimate first_gain(const DomainSpec& spec, const std::vector<DomainSpec>& all) {
  if (!spec.is_bound) {
    return {1, all.size() == 1 ? 0.15 : 0.3};
  }
  const auto inside = std::ranges::count_if(all, [&](const DomainSpec& other) {
    return !other.is_bound && (other.cpus & spec.cpus).any();
  });
  const double gain = 1 / std::sqrt(std::max(1.0, static_cast<double>(inside)));
  return {gain, gain / 2};
}

}  // namespace

Machine::Machine(int cpu_count, const std::vector<DomainSpec>& specs, Nanos now)
    : cpus(static_cast<size_t>(cpu_count)) {
  for (const DomainSpec& spec : specs) {
    const auto index = static_cast<std::uint32_t>(domains.size());
    domains.push_back({.model = DomainModel(spec, index, first_gain(spec, specs), to_seconds(now)),
                       .cpus = members(spec.cpus),
                       .under_cap_at = now});
    std::erase_if(domains.back().cpus, [&](int cpu) { return cpu >= cpu_count; });
    domains.back().online_cpus = static_cast<int>(domains.back().cpus.size());
    unknown_c = std::max(unknown_c, cautious_heat_c(spec.cpus.count()));
  }
  for (const bool bounds : {false, true}) {
    for (std::uint32_t index = 0; index < domains.size(); ++index) {
      if (specs[index].is_bound != bounds) {
        continue;
      }
      for (std::uint32_t core = 0; const int number : domains[index].cpus) {
        CpuState& cpu = cpus[number];
        cpu.core = cpu.capped() ? cpu.core : core++;
        cpu.domain_ids.at(cpu.domain_count++) = index;
      }
    }
  }
}

void Machine::set_cpufreq(std::vector<CpufreqSpec> specs) {
  cpufreq.clear();
  for (CpuState& cpu : cpus) {
    cpu.cpufreq.reset();
  }
  for (Domain& domain : domains) {
    domain.has_levels = false;
  }
  for (CpufreqSpec& spec : specs) {
    Cpufreq& levels = cpufreq.emplace_back(std::move(spec));
    for (const int number : members(levels.spec().cpus)) {
      if (number >= std::ssize(cpus)) {
        break;
      }
      CpuState& cpu = cpus[number];
      cpu.cpufreq = cpufreq.size() - 1;
      for (const std::uint32_t index : cpu.domains()) {
        levels.curve_domain = levels.curve_domain.value_or(index);
        if (levels.has_choice()) {
          domains[index].has_levels = true;
          domains[index].model.tell_cores_apart();
        }
      }
    }
  }
}

}  // namespace coolsched
