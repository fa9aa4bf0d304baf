// /sys/class/thermal has what hwmon lacks: trip points, what cools each zone, and whole zones.
#include <fmt/core.h>

#include <algorithm>
#include <filesystem>
#include <map>
#include <set>

#include "daemon/sensors/hardware.h"
#include "support/files.h"
#include "support/text.h"
#include "support/units.h"

namespace coolsched {
namespace {

// So that thermal_zone2 comes before thermal_zone10.
bool in_numeric_order(const std::string& a, const std::string& b) {
  return a.size() != b.size() ? a.size() < b.size() : a < b;
}

// Those that are named `stem` and a number, in its order.
std::vector<std::string> numbered_paths(const std::string& folder, std::string_view stem) {
  std::vector<std::string> paths;
  for (const int number : numbered_entries(folder, stem)) {
    paths.push_back(fmt::format("{}/{}{}", folder, stem, number));
  }
  return paths;
}

std::optional<double> read_number(const std::string& path) {
  return parse_number(read_attribute(path).value_or(""));
}

std::optional<double> read_degrees(const std::string& path) {
  const auto millidegrees = read_number(path);
  return millidegrees ? std::optional(*millidegrees / 1000) : std::nullopt;
}

// cpufreq-cpu4 and idle-cpu4 name a CPU. ACPI's Processor, and older kernels' names, do not.
CpuSet cpus_slowed_by(const std::string& type) {
  const size_t at = type.rfind("-cpu");
  const auto cpu = at == std::string::npos ? std::nullopt : parse_number(type.substr(at + 4));
  if (cpu >= 0 && cpu < kMaxCpus) {
    return CpuSet().set(static_cast<size_t>(cpu.value_or(0)));
  }
  return type == "Processor" || type.find("cpufreq") != std::string::npos ? CpuSet().set()
                                                                          : CpuSet();
}

void add_cooling(Channel& channel, const std::string& zone) {
  std::map<double, bool> only_starts_fans;  // by trip point
  for (const std::string& device : numbered_paths(zone, "cdev")) {
    const std::string type = read_attribute(device + "/type").value_or("");
    channel.cools |= cpus_slowed_by(type);
    bool& only_fans =
        only_starts_fans.emplace(read_number(device + "_trip_point").value_or(-1), true)
            .first->second;
    only_fans = only_fans && lower_case(type).find("fan") != std::string::npos;
  }
  constexpr double kLowestC = 45;  // unset ones are at 0 or far below
  for (int trip = 0;; ++trip) {
    const std::string stem = fmt::format("{}/trip_point_{}", zone, trip);
    const auto kind = read_attribute(stem + "_type");
    if (!kind) {
      return;
    }
    const double trip_c = read_degrees(stem + "_temp").value_or(0);
    if (kind != "active" && !only_starts_fans[trip] && trip_c > kLowestC) {
      std::optional<double>& limit_c = kind == "critical" ? channel.crit_c : channel.max_c;
      limit_c = limit_c > kLowestC ? std::min(trip_c, limit_c.value_or(trip_c)) : trip_c;
    }
  }
}

// Firmware may describe an ACPI zone. If not, its path may still tell: \_TZ_.CPUZ.
std::string describe_acpi_zone(const std::string& zone) {
  const std::string path = read_attribute(zone + "/device/path").value_or("");
  return read_attribute(zone + "/device/description").value_or(path.substr(path.rfind('.') + 1));
}

void add_details(Channel& channel, const std::string& zone) {
  // The trip points of x86_pkg_temp are alarms that programs set, and throttle nothing.
  if (channel.driver != kPackageZone) {
    add_cooling(channel, zone);
  }
  if (channel.driver == "acpitz" && channel.label.empty()) {
    channel.label = describe_acpi_zone(zone);
  }
}

// By their types as hwmon spells them, in the order in which they were registered.
std::map<std::string, std::vector<std::string>> zones_by_type(const std::string& folder) {
  std::map<std::string, std::vector<std::string>> zones;
  for (const std::string& zone : numbered_paths(folder + "/thermal", "thermal_zone")) {
    if (std::string type = read_attribute(zone + "/type").value_or(""); !type.empty()) {
      std::ranges::replace_if(type, [](char c) { return c == '-' || c == ' ' || c == '/'; }, '_');
      zones[type].push_back(zone);
    }
  }
  return zones;
}

std::vector<Channel*> channels_of(std::vector<Channel>& channels, const std::string& driver) {
  std::vector<Channel*> found;
  for (Channel& channel : channels) {
    if (channel.driver == driver) {
      found.push_back(&channel);
    }
  }
  std::ranges::sort(found, in_numeric_order, &Channel::input);
  return found;
}

}  // namespace

void add_thermal_zones(std::vector<Channel>& channels, bool with_values,
                       const std::string& folder) {
  // From sysfs, since libsensors hides a channel that sensors.conf ignores, and so must we.
  std::set<std::string> in_hwmon;
  for (const std::string& chip : numbered_paths(folder + "/hwmon", "hwmon")) {
    in_hwmon.insert(read_attribute(chip + "/name").value_or(""));
  }
  for (const auto& [type, zones] : zones_by_type(folder)) {
    for (int rank = 0; !in_hwmon.contains(type) && rank < std::ssize(zones); ++rank) {
      const std::string input = zones[rank] + "/temp";
      channels.push_back({.chip = fmt::format("{}-zone-{}", type, rank),
                          .driver = type,
                          .address = rank,
                          .id = "temp1",
                          .alias = type,
                          .input = input,
                          .temp_c = with_values ? read_degrees(input) : std::nullopt});
    }
    const std::vector<Channel*> own = channels_of(channels, type);
    for (size_t rank = 0; with_values && own.size() == zones.size() && rank < own.size(); ++rank) {
      add_details(*own[rank], zones[rank]);
    }
  }
}

// intel_tcc_cooling shows it as a cooling device, and processor_thermal_device on its PCI device.
double read_tcc_offset_c(const std::string& folder) {
  for (const std::string& device : numbered_paths(folder + "/class/thermal", "cooling_device")) {
    if (read_attribute(device + "/type") == "TCC Offset") {
      return read_number(device + "/cur_state").value_or(0);
    }
  }
  return read_number(folder + "/bus/pci/devices/0000:00:04.0/tcc_offset_degree_celsius")
      .value_or(0);
}

}  // namespace coolsched
