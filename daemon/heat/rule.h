#pragma once

#include <cstdint>
#include <string>

namespace coolsched {

// A heat that the operator gives. Where several rules match a task, pid beats comm beats cgroup.
struct HeatRule {
  enum class By : std::uint8_t {
    kPid,     // that process, its threads and its descendants
    kComm,    // tasks of that name, of which the kernel keeps 15 bytes
    kCgroup,  // that cgroup, such as /system.slice/build.service, and those below it
  };
  By by = By::kComm;
  std::string match;
  double heat_c = 0;

  bool operator==(const HeatRule&) const = default;
};

}  // namespace coolsched
