#include "tools/guest/rig/cpufreq.h"

#include <fmt/core.h>

#include <algorithm>

#include "support/error.h"
#include "support/files.h"
#include "support/text.h"
#include "tools/guest/rig/system.h"

namespace coolsched::guest {
namespace {

bool guest_agrees(const machine::ChipSpec& chip, const std::vector<int>& cpus) {
  const auto listed = [&](const char* name) {
    return numbers_in(read_attribute(cpufreq_file(cpus.front(), name)).value_or(""));
  };
  std::vector<double> khz = listed("scaling_available_frequencies");
  std::ranges::sort(khz);
  return std::ranges::equal(listed("related_cpus"), cpus) &&
         std::ranges::equal(khz, chip.levels, {}, {},
                            [](const machine::Level& level) { return 1000.0 * level.mhz; });
}

}  // namespace

std::string cpufreq_file(int cpu, std::string_view name) {
  return fmt::format("/sys/devices/system/cpu/cpu{}/cpufreq/{}", cpu, name);
}

int current_mhz(int cpu) {
  return static_cast<int>(number_after(cpufreq_file(cpu, "scaling_cur_freq"), "") / 1000);
}

void reset_cpufreq(const machine::ChipSpec& chip, const std::string& governor) {
  if (governor != "schedutil" && governor != "ondemand" && governor != "performance") {
    throw BadInput(fmt::format("{} is no governor; choose schedutil, ondemand or performance",
                               quote(governor)));
  }
  for (const CpuSet& policy : chip.cpufreq_policies()) {
    const std::vector<int> cpus = members(policy);
    if (!guest_agrees(chip, cpus)) {
      throw BadInput("the guest's cpufreq is not the chip's; give tools/guest/run its --scenario");
    }
    write_attribute(cpufreq_file(cpus.front(), "scaling_governor"), governor);
    write_attribute(cpufreq_file(cpus.front(), "scaling_max_freq"),
                    std::to_string(1000 * chip.levels.back().mhz));
  }
}

}  // namespace coolsched::guest
