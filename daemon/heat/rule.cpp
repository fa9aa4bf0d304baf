#include "daemon/heat/rule.h"

#include <fmt/core.h>

#include "support/error.h"
#include "support/text.h"

namespace coolsched {

std::string_view name_of(RuleTarget::By by) {
  constexpr std::array<std::string_view, kRuleKinds.size()> kNames{"pid", "comm", "cgroup"};
  return kNames.at(static_cast<size_t>(by));
}

std::string_view name_of(TaskClass task_class) {
  constexpr auto kNames = std::to_array<std::string_view>({"none", "foreground", "background"});
  return kNames.at(static_cast<size_t>(task_class));
}

TaskClass parse_class(std::string_view name) {
  for (const TaskClass task_class : {TaskClass::kForeground, TaskClass::kBackground}) {
    if (name_of(task_class) == lower_case(trim(name))) {
      return task_class;
    }
  }
  throw BadInput(fmt::format("{} is not a class; choose foreground or background", quote(name)));
}

RuleTarget::By parse_rule_kind(std::string_view name) {
  for (const RuleTarget::By by : kRuleKinds) {
    if (name_of(by) == name) {
      return by;
    }
  }
  throw BadInput(fmt::format("a rule cannot go by {}; choose comm, pid or cgroup", quote(name)));
}

}  // namespace coolsched
