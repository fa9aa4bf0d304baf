// What the operator says of some tasks.
#pragma once

#include <array>
#include <cstdint>
#include <string>
#include <string_view>

namespace coolsched {

// Where several rules of one kind match a task, pid beats comm beats cgroup.
struct RuleTarget {
  enum class By : std::uint8_t {
    kPid,     // that process, its threads and its descendants
    kComm,    // tasks of that name, of which the kernel keeps 15 bytes
    kCgroup,  // that cgroup, such as /system.slice/build.service, and those below it
  };
  By by = By::kComm;
  std::string match;

  [[nodiscard]] const RuleTarget& target() const { return *this; }
  bool operator==(const RuleTarget&) const = default;
};

struct HeatRule : RuleTarget {
  static constexpr std::string_view kName = "heat";  // of its flag, table and command
  double heat_c = 0;

  [[nodiscard]] double value() const { return heat_c; }
  bool operator==(const HeatRule&) const = default;
};

// Each job of the task is due this long after its release.
struct DeadlineRule : RuleTarget {
  static constexpr std::string_view kName = "deadline";
  double deadline_s = 0;

  [[nodiscard]] double value() const { return deadline_s; }
  bool operator==(const DeadlineRule&) const = default;
};

// Who keeps its speed at the cap, and who pays for the heat.
enum class TaskClass : std::uint8_t { kNone, kForeground, kBackground };

// Whatever its target, it covers the children of the tasks that it matches.
struct ClassRule : RuleTarget {
  static constexpr std::string_view kName = "class";
  TaskClass task_class = TaskClass::kNone;

  [[nodiscard]] TaskClass value() const { return task_class; }
  bool operator==(const ClassRule&) const = default;
};

// "foreground", "background" or "none".
std::string_view name_of(TaskClass task_class);
TaskClass parse_class(std::string_view name);  // of a rule; throws BadInput

inline constexpr std::array kRuleKinds{RuleTarget::By::kPid, RuleTarget::By::kComm,
                                       RuleTarget::By::kCgroup};

// "comm", "pid" or "cgroup".
std::string_view name_of(RuleTarget::By by);
RuleTarget::By parse_rule_kind(std::string_view name);  // throws BadInput

}  // namespace coolsched
