// Finds the rules that apply to nothing, which are often typing errors.
#pragma once

#include <algorithm>
#include <span>
#include <string>
#include <vector>

#include "daemon/heat/rule.h"

namespace coolsched {

// A line for each rule by name or cgroup that matches no running task. It walks all of /proc, so
// it is not for the daemon's loop.
std::vector<std::string> describe_unmatched(std::span<const RuleTarget> rules);

// Of some lists of rules, each target once.
std::vector<RuleTarget> targets_of(const auto&... lists) {
  std::vector<RuleTarget> targets;
  const auto add = [&](const RuleTarget& target) {
    if (std::ranges::find(targets, target) == targets.end()) {
      targets.push_back(target);
    }
  };
  (std::ranges::for_each(lists, add), ...);
  return targets;
}

}  // namespace coolsched
