#include "support/cpu_set.h"

#include <fmt/core.h>

#include <charconv>

#include "support/error.h"
#include "support/text.h"

namespace coolsched {
namespace {

[[noreturn]] void reject_cpu_list(std::string_view list) {
  throw BadInput(
      fmt::format("{} is not a CPU list; write numbers and ranges below {}, such as 0-3,8",
                  quote(list), kMaxCpus));
}

size_t parse_cpu(std::string_view word, std::string_view list) {
  word = trim(word);
  size_t cpu = 0;
  const auto [stop, error] = std::from_chars(word.data(), word.data() + word.size(), cpu);
  if (error != std::errc{} || stop != word.data() + word.size() || cpu >= kMaxCpus) {
    reject_cpu_list(list);
  }
  return cpu;
}

}  // namespace

CpuSet parse_cpu_list(std::string_view list) {
  CpuSet cpus;
  for (const std::string_view range : split(list, ',')) {
    const auto ends = split(range, '-');
    const size_t first = parse_cpu(ends.front(), list);
    const size_t last = parse_cpu(ends.back(), list);
    if (ends.size() > 2 || last < first) {
      reject_cpu_list(list);
    }
    for (size_t cpu = first; cpu <= last; ++cpu) {
      cpus.set(cpu);
    }
  }
  return cpus;
}

std::string format_cpu_list(const CpuSet& cpus) {
  std::string list;
  for (size_t cpu = 0; cpu < cpus.size(); ++cpu) {
    if (!cpus[cpu]) {
      continue;
    }
    const size_t first = cpu;
    while (cpu + 1 < cpus.size() && cpus[cpu + 1]) {
      ++cpu;
    }
    list += list.empty() ? "" : ",";
    list += first == cpu ? std::to_string(cpu) : fmt::format("{}-{}", first, cpu);
  }
  return list;
}

std::vector<int> members(const CpuSet& cpus) {
  std::vector<int> numbers;
  for (size_t cpu = 0, count = cpus.count(); numbers.size() < count; ++cpu) {
    if (cpus[cpu]) {
      numbers.push_back(static_cast<int>(cpu));
    }
  }
  return numbers;
}

}  // namespace coolsched
