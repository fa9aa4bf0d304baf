#include "tools/machine/expert.h"

#include <algorithm>

#include "support/error.h"

namespace coolsched::machine {

std::vector<bool> find_foreground(std::span<const Work> tasks) {
  std::vector<bool> foreground;
  if (!tasks.empty()) {
    const auto [least, most] = std::ranges::minmax_element(tasks, {}, &Work::nice);
    for (const Work& task : tasks) {
      foreground.push_back(least->nice < most->nice ? task.nice == least->nice
                                                    : task.period.has_value());
    }
  }
  const auto count = std::count(foreground.begin(), foreground.end(), true);
  if (count == 0 || count == std::ssize(tasks)) {
    throw BadInput(
        "the expert needs a foreground and a background; give the background a higher nice value, "
        "or only the foreground a period");
  }
  return foreground;
}

ExpertCpus divide_cpus(const ChipSpec& chip) {
  ExpertCpus cpus{.foreground = 1, .background = chip.cpus().reset(0)};
  for (const ChipSpec::Core& core : chip.cores) {
    if (core.cpus[0]) {
      cpus.background &= ~core.cpus;
    }
  }
  if (cpus.background.none()) {
    throw BadInput("the expert keeps one core for the foreground; give the chip another");
  }
  // Work that shared CPU 0's level could not be slowed, so it keeps off those CPUs if it can.
  CpuSet apart = cpus.background & ~chip.cpufreq_policies().front();
  for (const CpuSet& clock : chip.clocks) {
    if (clock[0]) {
      apart &= ~clock;
    }
  }
  cpus.background = apart.any() ? apart : cpus.background;
  cpus.limited = apart.any() ? apart : chip.cpus();
  return cpus;
}

}  // namespace coolsched::machine
