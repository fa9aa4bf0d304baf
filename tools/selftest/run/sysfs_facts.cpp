#include "tools/selftest/run/sysfs_facts.h"

#include <fnmatch.h>

#include <algorithm>
#include <filesystem>
#include <initializer_list>

#include "support/files.h"
#include "tools/trace/capture/machine.h"

namespace coolsched::selftest {
namespace {

using Patterns = std::initializer_list<const char*>;

std::vector<std::filesystem::path> entries_like(const std::filesystem::path& folder,
                                                Patterns patterns) {
  std::vector<std::filesystem::path> paths;
  for (const std::filesystem::path path : entries_of(folder)) {
    if (std::ranges::any_of(patterns, [&](const char* pattern) {
          return ::fnmatch(pattern, path.filename().c_str(), 0) == 0;
        })) {
      paths.push_back(path);
    }
  }
  return paths;
}

void read_folders(const char* parent, Patterns folders, Patterns files, SysfsFacts::Folders& into) {
  for (const std::filesystem::path& folder : entries_like(parent, folders)) {
    for (const std::filesystem::path& file : entries_like(folder, files)) {
      if (auto text = read_attribute(file)) {
        into[folder.filename()][file.filename()] = *std::move(text);
      }
    }
  }
}

// The nearest device on a bus that names devices by their place. Others use serial numbers.
std::optional<std::string> device_of(const Channel& channel) {
  std::error_code absent;
  for (auto device = std::filesystem::canonical(
           std::filesystem::path(channel.input).parent_path() / "device", absent);
       device.has_relative_path(); device = device.parent_path()) {
    const std::string bus = std::filesystem::read_symlink(device / "subsystem", absent).filename();
    if (bus == "acpi" || bus == "hid") {
      return bus;
    }
    if (bus == "platform" || bus == "pci" || bus == "i2c" || bus == "spi" || bus == "scsi") {
      return bus + "/" + device.filename().string();
    }
  }
  return std::nullopt;
}

}  // namespace

SysfsFacts read_sysfs_facts(const Hardware& hardware) {
  SysfsFacts facts{.cpu_model = trace::cpu_model()};
  for (const Channel& channel : hardware.channels) {
    // libsensors has the last word on which chips have no device.
    if (channel.chip.find("-virtual-") == std::string::npos &&
        !facts.devices.contains(channel.chip)) {
      facts.devices[channel.chip] = device_of(channel).value_or("virtual");
    }
  }
  SysfsFacts::Folders& cpufreq = facts.classes["cpufreq"];
  read_folders("/sys/devices/system/cpu/cpufreq", {"policy*"},
               {"related_cpus", "scaling_driver", "scaling_governor", "scaling_m??_freq",
                "scaling_*_frequencies", "cpuinfo_m??_freq", "cpuinfo_transition_latency",
                "base_frequency", "bios_limit", "boost", "energy_performance_preference"},
               cpufreq);
  read_folders("/sys/devices/system/cpu", {"cpufreq", "intel_pstate", "amd_pstate"},
               {"boost", "status", "no_turbo", "m??_perf_pct", "hwp_dynamic_boost", "prefcore"},
               cpufreq);
  read_folders("/sys/class/powercap", {"*:*"},
               {"name", "enabled", "max_energy_range_uj", "constraint_*"},
               facts.classes["powercap"]);
  read_folders("/sys/class/thermal", {"thermal_zone*"},
               {"type", "mode", "policy", "trip_point_*_type", "trip_point_*_temp"},
               facts.classes["thermal"]);
  return facts;
}

}  // namespace coolsched::selftest
