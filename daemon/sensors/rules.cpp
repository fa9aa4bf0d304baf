#include "daemon/sensors/rules.h"

#include <map>

namespace coolsched {

bool reads_sensibly(const Channel& channel) {
  constexpr double kColdestC = -55;
  constexpr double kHottestC = 126;
  const double raw_c = channel.temp_c.value_or(channel.offset_c) - channel.offset_c;
  return raw_c != 0 && raw_c > kColdestC && raw_c < kHottestC;
}

CpuSet set_of(std::span<const Cpu> cpus) {
  CpuSet set;
  for (const Cpu& cpu : cpus) {
    set.set(static_cast<size_t>(cpu.number));
  }
  return set;
}

std::vector<Cpus> group_by(std::span<const Cpu> cpus,
                           const std::function<std::pair<int, int>(const Cpu&)>& key) {
  std::map<std::pair<int, int>, Cpus> by_key;
  for (const Cpu& cpu : cpus) {
    by_key[key(cpu)].push_back(cpu);
  }
  std::vector<Cpus> groups;
  groups.reserve(by_key.size());
  for (auto& entry : by_key) {
    groups.push_back(std::move(entry.second));
  }
  return groups;
}

std::vector<Cpus> group_by(std::span<const Cpu> cpus, int Cpu::* field) {
  return group_by(cpus, [field](const Cpu& cpu) { return std::pair(cpu.*field, 0); });
}

}  // namespace coolsched
