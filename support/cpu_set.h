// Sets of CPUs, and the kernel's list format for them.
#pragma once

#include <bitset>
#include <string>
#include <string_view>
#include <vector>

namespace coolsched {

inline constexpr int kMaxCpus = 1024;
using CpuSet = std::bitset<kMaxCpus>;

// The kernel's list format: "0-3,8". Throws BadInput.
CpuSet parse_cpu_list(std::string_view list);
std::string format_cpu_list(const CpuSet& cpus);
std::vector<int> members(const CpuSet& cpus);

}  // namespace coolsched
