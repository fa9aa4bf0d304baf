#include "daemon/heat/rule.h"

#include <fmt/core.h>

#include "support/error.h"
#include "support/text.h"

namespace coolsched {

std::string_view name_of(RuleTarget::By by) {
  constexpr std::array<std::string_view, kRuleKinds.size()> kNames{"pid", "comm", "cgroup"};
  return kNames.at(static_cast<size_t>(by));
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
