#include "daemon/frequency/cpufreq.h"

#include <fmt/core.h>

#include <algorithm>
#include <cmath>
#include <filesystem>
#include <sstream>

#include "support/files.h"
#include "support/units.h"

namespace coolsched {
namespace {

constexpr const char* kCpuFolder = "/sys/devices/system/cpu";

std::vector<int> read_numbers(const std::string& path) {
  std::istringstream words(read_attribute(path).value_or(""));
  std::vector<int> numbers;
  for (int number = 0; words >> number;) {
    numbers.push_back(number);
  }
  return numbers;
}

// Those that a CpuSet has room for.
std::vector<int> cpu_entries(const std::string& folder, std::string_view prefix) {
  std::vector<int> numbers = numbered_entries(folder, prefix);
  std::erase_if(numbers, [](int number) { return number >= kMaxCpus; });
  return numbers;
}

CpuSet cpus_of_policy(const std::string& root, int number) {
  CpuSet cpus;
  for (const int cpu : read_numbers(cpufreq_folder(root, number) + "/related_cpus")) {
    if (cpu >= 0 && cpu < kMaxCpus) {
      cpus.set(static_cast<size_t>(cpu));
    }
  }
  if (cpus.any()) {
    return cpus;
  }
  // The policy is offline, but its CPUs still link to it.
  for (const int cpu : cpu_entries(root + kCpuFolder, "cpu")) {
    std::error_code absent;
    const auto target = std::filesystem::read_symlink(
        fmt::format("{}{}/cpu{}/cpufreq", root, kCpuFolder, cpu), absent);
    cpus[static_cast<size_t>(cpu)] = target.filename() == fmt::format("policy{}", number);
  }
  return cpus;
}

void tidy_levels(std::vector<int>& khz) {
  std::erase_if(khz, [](int each) { return each <= 0; });
  std::ranges::sort(khz);
  khz.erase(std::unique(khz.begin(), khz.end()), khz.end());
}

// Even steps. Intel's clocks come in multiples of 100 MHz, and other drivers round to their own.
std::vector<int> even_ladder(int bottom_khz, int top_khz) {
  constexpr double kGrainKhz = 100'000;
  const double step_khz = static_cast<double>(top_khz - bottom_khz) / (kMostLadderLevels - 1);
  std::vector<int> levels{bottom_khz, top_khz};
  for (size_t i = 1; i + 1 < kMostLadderLevels; ++i) {
    const double khz =
        kGrainKhz * std::round((bottom_khz + (static_cast<double>(i) * step_khz)) / kGrainKhz);
    if (khz > bottom_khz && khz < top_khz) {
      levels.push_back(static_cast<int>(khz));
    }
  }
  tidy_levels(levels);
  return levels;
}

// The top two always stay: acpi-cpufreq lists all of turbo as one level, 1 MHz above the next.
std::vector<int> thinned(std::vector<int> table_khz) {
  if (table_khz.size() <= kMostLadderLevels) {
    return table_khz;
  }
  std::vector<int> levels;
  for (size_t i = 0; i + 1 < kMostLadderLevels; ++i) {
    levels.push_back(table_khz[i * (table_khz.size() - 2) / (kMostLadderLevels - 2)]);
  }
  levels.push_back(table_khz.back());
  return levels;
}

bool turbo_is_off(const std::string& root, const std::string& folder) {
  return read_attribute(folder + "/boost") == "0" ||
         read_attribute(root + kCpuFolder + "/cpufreq/boost") == "0" ||
         read_attribute(root + kCpuFolder + "/intel_pstate/no_turbo") == "1";
}

void read_levels(const std::string& root, const std::string& folder, CpufreqPolicy& policy) {
  const auto bottom_khz = read_positive(folder + "/cpuinfo_min_freq");
  const auto most_khz = read_positive(folder + "/cpuinfo_max_freq");
  if (!bottom_khz || !most_khz || *bottom_khz > *most_khz) {
    return;
  }
  const bool no_turbo = turbo_is_off(root, folder);
  // cpuinfo_max_freq falls while turbo is off. As a limit, it would keep turbo off for good.
  policy.unlimited_khz = no_turbo ? kNoLimitKhz : *most_khz;
  policy.top_khz = *most_khz;
  policy.floor_khz = read_positive(folder + "/scaling_min_freq").value_or(*bottom_khz);

  std::vector<int>& table = policy.table_khz;
  table = read_numbers(folder + "/scaling_available_frequencies");
  tidy_levels(table);
  if (table.empty()) {
    policy.levels_khz = even_ladder(*bottom_khz, *most_khz);
    return;
  }
  const int plain_top_khz = table.back();
  std::ranges::copy(read_numbers(folder + "/scaling_boost_frequencies"), std::back_inserter(table));
  tidy_levels(table);
  policy.levels_khz = thinned(table);
  const auto above =
      std::ranges::upper_bound(table, std::min(*most_khz, no_turbo ? plain_top_khz : kNoLimitKhz));
  policy.top_khz = above == table.begin() ? table.front() : *std::prev(above);
  // This driver's table has no levels for boost, which its top level allows.
  if (policy.driver == "acpi-cpufreq" && !no_turbo && *most_khz > table.back()) {
    policy.boost_khz = *most_khz;
  }
}

// The first level at or above `khz`, or else the last.
size_t level_from(const std::vector<int>& levels_khz, int khz) {
  const auto below = std::ranges::lower_bound(levels_khz, khz) - levels_khz.begin();
  return std::min(static_cast<size_t>(below), levels_khz.size() - 1);
}

}  // namespace

UsableLevels usable_levels(const CpufreqPolicy& policy, int limit_khz) {
  const int ceiling_khz =
      std::min(limit_khz, policy.stays_at_floor ? policy.floor_khz : policy.top_khz);
  return {
      .number = policy.number,
      .cpus = policy.cpus,
      .driver = policy.driver,
      .governor = policy.governor,
      .levels_khz = policy.levels_khz,
      .boost_khz = policy.boost_khz,
      .chip_picks = policy.driver.starts_with("intel_") || policy.driver.starts_with("amd-pstate"),
      .lowest = level_from(policy.levels_khz, std::min(policy.floor_khz, ceiling_khz)),
      .highest = level_from(policy.levels_khz, ceiling_khz),
      .ceiling_khz = ceiling_khz};
}

CpufreqStatus to_status(const UsableLevels& levels) {
  return {.cpus = levels.cpus,
          .driver = levels.driver,
          .governor = levels.governor,
          .levels = levels.highest - levels.lowest + 1,
          .lowest_mhz = std::min(levels.levels_khz[levels.lowest], levels.ceiling_khz) / 1000.0,
          .highest_mhz = levels.ceiling_khz / 1000.0,
          .fault = levels.fault,
          .raised_floor = levels.raised_floor,
          .rewritten_every_s = levels.rewritten_every_s};
}

std::optional<int> read_positive(const std::string& path) {
  const std::vector<int> numbers = read_numbers(path);
  return numbers.size() == 1 && numbers[0] > 0 ? std::optional(numbers[0]) : std::nullopt;
}

std::string cpufreq_folder(const std::string& root, int number) {
  return fmt::format("{}{}/cpufreq/policy{}", root, kCpuFolder, number);
}

std::vector<int> cpufreq_policy_numbers(const std::string& root) {
  return cpu_entries(root + kCpuFolder + "/cpufreq", "policy");
}

CpufreqPolicy read_cpufreq_policy(const std::string& root, int number) {
  const std::string folder = cpufreq_folder(root, number);
  CpufreqPolicy policy{.number = number,
                       .cpus = cpus_of_policy(root, number),
                       .driver = read_attribute(folder + "/scaling_driver").value_or(""),
                       .governor = read_attribute(folder + "/scaling_governor").value_or("")};
  read_levels(root, folder, policy);
  // These two drivers have a "powersave" of their own, which follows the load.
  policy.stays_at_floor = policy.governor == "powersave" && policy.driver != "intel_pstate" &&
                          policy.driver != "amd-pstate-epp";
  return policy;
}

}  // namespace coolsched
