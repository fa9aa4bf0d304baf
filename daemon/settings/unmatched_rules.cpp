#include "daemon/settings/unmatched_rules.h"

#include <fmt/core.h>
#include <glob.h>

#include <algorithm>
#include <fstream>
#include <set>

#include "daemon/settings/name_pattern.h"
#include "daemon/settings/values.h"
#include "support/files.h"
#include "support/text.h"

namespace coolsched {
namespace {

std::set<std::string> running_names() {
  std::set<std::string> names;
  glob_t found{};
  // NOLINTNEXTLINE(concurrency-mt-unsafe): only GLOB_TILDE is unsafe.
  if (::glob("/proc/[0-9]*/task/*/comm", GLOB_NOSORT, nullptr, &found) == 0) {
    for (const char* path : std::span(found.gl_pathv, found.gl_pathc)) {
      if (std::string name; std::getline(std::ifstream(path), name)) {
        names.insert(name);
      }
    }
  }
  ::globfree(&found);
  return names;
}

bool has_tasks(const std::string& cgroup) {
  const auto events = read_attribute("/sys/fs/cgroup" + cgroup + "/cgroup.events");
  return cgroup == "/" || events.value_or("").starts_with("populated 1");
}

}  // namespace

std::vector<std::string> describe_unmatched(std::span<const RuleTarget> rules) {
  const std::set<std::string> names = rules.empty() ? std::set<std::string>() : running_names();
  std::vector<std::string> lines;
  for (const RuleTarget& rule : rules) {
    const auto matches = [&](const std::string& name) {
      return match_comm(rule.match, name).has_value();
    };
    const bool by_name = rule.by == RuleTarget::By::kComm;
    if ((by_name && std::ranges::none_of(names, matches)) ||
        (rule.by == RuleTarget::By::kCgroup && !has_tasks(rule.match))) {
      lines.push_back(fmt::format(
          "the rule for {} matches no running task, and will apply when one starts{}",
          quote(format_rule_target(rule)),
          by_name ? "; `coolctl tasks` lists the names, which the kernel cuts to 15 bytes" : ""));
    }
  }
  return lines;
}

}  // namespace coolsched
