#include "daemon/frequency/examine.h"

#include <fmt/core.h>
#include <sys/statvfs.h>
#include <unistd.h>

#include <cerrno>

#include "daemon/frequency/bounds.h"
#include "support/error.h"

namespace coolsched {
namespace {

// Root will run the daemon, so it is no fault that this user may not write a limit.
std::string obstacle_to_writing(const std::string& path) {
  struct statvfs mount{};
  if (::statvfs(path.c_str(), &mount) != 0) {
    return errno_text(errno);
  }
  if ((mount.f_flag & ST_RDONLY) != 0) {
    return errno_text(EROFS);
  }
  return ::geteuid() != 0 || ::access(path.c_str(), W_OK) == 0 ? "" : errno_text(errno);
}

}  // namespace

std::vector<CpufreqStatus> examine_cpufreq(const PerfPct& pct) {
  std::vector<CpufreqStatus> found;
  for (const int number : cpufreq_policy_numbers("")) {
    const CpufreqPolicy policy = read_cpufreq_policy("", number);
    if (policy.levels_khz.empty()) {
      continue;
    }
    const std::string path = cpufreq_folder("", number) + "/scaling_max_freq";
    const std::string obstacle = obstacle_to_writing(path);
    UsableLevels levels = levels_within(read_bounds("", policy, pct), policy,
                                        read_positive(path).value_or(policy.top_khz));
    levels.fault = obstacle.empty() ? "" : fmt::format("cannot write {}: {}", path, obstacle);
    found.push_back(to_status(levels));
  }
  return found;
}

}  // namespace coolsched
