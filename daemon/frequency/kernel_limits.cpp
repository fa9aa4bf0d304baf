#include "daemon/frequency/kernel_limits.h"

#include "daemon/frequency/perf_pct.h"
#include "support/files.h"

namespace coolsched {

std::int64_t machine_wide_limits(const std::string& root) {
  const PerfPct pct = read_perf_pct(root);
  std::int64_t total = pct.passive ? 100 - pct.max : 0;
  for (const std::string& device : entries_of(root + "/sys/class/thermal")) {
    const std::string type = read_attribute(device + "/type").value_or("");
    if (type == "Processor" || type.starts_with("cpufreq-")) {
      total += read_positive(device + "/cur_state").value_or(0);
    }
  }
  return total;
}

std::int64_t firmware_limit(const std::string& root, const CpufreqPolicy& policy) {
  const int khz =
      read_positive(cpufreq_folder(root, policy.number) + "/bios_limit").value_or(kNoLimitKhz);
  return khz < policy.top_khz ? khz : 0;
}

}  // namespace coolsched
