// Heats that the operator gives.
#pragma once

#include <array>
#include <cstdint>
#include <string>
#include <string_view>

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

inline constexpr std::array kRuleKinds{HeatRule::By::kPid, HeatRule::By::kComm,
                                       HeatRule::By::kCgroup};

// "comm", "pid" or "cgroup".
std::string_view name_of(HeatRule::By by);
HeatRule::By parse_rule_kind(std::string_view name);  // throws BadInput

}  // namespace coolsched
