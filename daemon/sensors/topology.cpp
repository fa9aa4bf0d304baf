#include <fmt/core.h>

#include <charconv>

#include "daemon/sensors/hardware.h"
#include "support/error.h"
#include "support/files.h"

namespace coolsched {
namespace {

// An id, or the first CPU of a list.
std::optional<int> leading_number(const std::string& path) {
  const std::string text = read_attribute(path).value_or("");
  int number = 0;
  if (std::from_chars(text.data(), text.data() + text.size(), number).ec != std::errc{}) {
    return std::nullopt;
  }
  return number;
}

int first_cpu_of_l3(const std::string& cpu_folder) {
  constexpr int kMostCaches = 8;
  for (int index = 0; index < kMostCaches; ++index) {
    const std::string cache = fmt::format("{}/cache/index{}/", cpu_folder, index);
    if (leading_number(cache + "level") == 3) {
      return leading_number(cache + "shared_cpu_list").value_or(0);
    }
  }
  return 0;
}

Cpu read_cpu(const std::string& folder, int number) {
  const std::string own = fmt::format("{}/cpu{}", folder, number);
  const auto id = [&](const char* file) { return leading_number(own + file).value_or(0); };
  return {.number = number,
          .package = id("/topology/physical_package_id"),
          .die = id("/topology/die_id"),
          .core = id("/topology/core_id"),
          .l3 = first_cpu_of_l3(own),
          .cluster = id("/topology/cluster_cpus_list"),
          .capacity = id("/cpu_capacity")};
}

}  // namespace

Hardware read_topology(const std::string& folder) {
  const auto online_list = read_attribute(folder + "/online");
  if (!online_list) {
    throw Failure(fmt::format("cannot read {}/online; check that /sys is mounted", folder));
  }
  const CpuSet online = parse_cpu_list(*online_list);
  Hardware hardware;
  hardware.offline =
      parse_cpu_list(read_attribute(folder + "/present").value_or(*online_list)) & ~online;
  hardware.smt_off = read_attribute(folder + "/smt/control").value_or("").ends_with("off");
  for (const int number : members(online)) {
    hardware.online.push_back(read_cpu(folder, number));
  }
  return hardware;
}

// A DynamIQ chip is one cluster to the kernel, though its zones follow its clocks.
void cluster_by_clock(Hardware& hardware, const std::string& folder) {
  for (Cpu& cpu : hardware.online) {
    cpu.cluster = leading_number(fmt::format("{}/cpu{}/cpufreq/related_cpus", folder, cpu.number))
                      .value_or(cpu.cluster);
  }
}

}  // namespace coolsched
