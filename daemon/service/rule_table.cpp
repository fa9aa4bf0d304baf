#include "daemon/service/rule_table.h"

#include <fmt/core.h>
#include <sys/stat.h>

#include <algorithm>
#include <cerrno>
#include <csignal>

#include "daemon/settings/name_pattern.h"
#include "support/error.h"
#include "support/files.h"
#include "support/text.h"

namespace coolsched {
namespace {

int pid_of(const HeatRule& rule) {
  return static_cast<int>(parse_number(rule.match).value_or(0));
}

bool process_exists(int pid) {
  return pid > 0 && (::kill(pid, 0) == 0 || errno != ESRCH);
}

// Nothing if the task has ended or moved since the kernel gave its cgroup's id.
std::optional<std::string> cgroup_path(const Origin& task) {
  const std::string text = read_attribute(fmt::format("/proc/{}/cgroup", task.pid)).value_or("");
  for (const std::string_view line : split(text, '\n')) {
    if (line.starts_with("0::")) {
      const std::string path(line.substr(3));
      struct stat folder{};
      const bool moved = ::stat(("/sys/fs/cgroup" + path).c_str(), &folder) == 0 &&
                         folder.st_ino != task.cgroup_id;
      return moved ? std::nullopt : std::optional(path);
    }
  }
  return std::nullopt;
}

bool is_within(std::string_view path, std::string_view cgroup) {
  while (cgroup.ends_with('/')) {
    cgroup.remove_suffix(1);
  }
  return path.starts_with(cgroup) && (path.size() == cgroup.size() || path[cgroup.size()] == '/');
}

}  // namespace

void RuleTable::replace(const std::vector<HeatRule>& rules) {
  // A config cannot know of the jobs that `coolctl run` has started, so their rules stay.
  std::erase_if(rules_, [](const HeatRule& rule) { return rule.by != HeatRule::By::kPid; });
  by_cgroup_id_.clear();
  for (const HeatRule& rule : rules) {
    if (rule.by != HeatRule::By::kPid || process_exists(pid_of(rule))) {
      set(rule);
    }
  }
}

void RuleTable::set(const HeatRule& rule) {
  if (rule.by == HeatRule::By::kPid) {
    const int pid = pid_of(rule);
    if (!process_exists(pid)) {
      throw BadInput(fmt::format("there is no process {}; `coolctl tasks` lists them", pid));
    }
    by_process_[pid].ruled_pid = pid;
    for (auto& [tgid, inheritance] : by_process_) {
      inheritance.heat_c = inheritance.ruled_pid == pid ? rule.heat_c : inheritance.heat_c;
    }
  }
  std::erase_if(rules_,
                [&](const HeatRule& old) { return old.by == rule.by && old.match == rule.match; });
  rules_.push_back(rule);
  by_cgroup_id_.clear();
}

void RuleTable::remove(HeatRule::By by, const std::string& match) {
  const auto rule = std::ranges::find_if(
      rules_, [&](const HeatRule& old) { return old.by == by && old.match == match; });
  if (rule == rules_.end()) {
    throw BadInput(fmt::format("there is no rule for {}; `coolctl heat` lists them", quote(match)));
  }
  if (by == HeatRule::By::kPid) {
    const int pid = pid_of(*rule);
    std::erase_if(by_process_, [&](const auto& entry) { return entry.second.ruled_pid == pid; });
  }
  rules_.erase(rule);
  by_cgroup_id_.clear();
}

void RuleTable::process_ended(int tgid) {
  if (by_process_.erase(tgid) > 0) {
    std::erase_if(rules_, [&](const HeatRule& rule) {
      return rule.by == HeatRule::By::kPid && pid_of(rule) == tgid;
    });
  }
}

void RuleTable::forget_ended_processes() {
  std::erase_if(by_process_, [](const auto& entry) { return !process_exists(entry.first); });
  std::erase_if(rules_, [&](const HeatRule& rule) {
    return rule.by == HeatRule::By::kPid && !by_process_.contains(pid_of(rule));
  });
}

std::optional<double> RuleTable::rule_for(const Origin& task) {
  auto heat_c = by_pid(task);
  heat_c = heat_c ? heat_c : by_comm(task);
  return heat_c ? heat_c : by_cgroup(task);
}

std::optional<double> RuleTable::by_pid(const Origin& task) {
  for (const int id : {task.pid, task.tgid}) {
    if (const auto found = by_process_.find(id); found != by_process_.end()) {
      return found->second.heat_c;
    }
  }
  const auto parent = by_process_.find(task.parent_tgid);
  if (parent == by_process_.end()) {
    return std::nullopt;
  }
  const Inheritance inheritance = parent->second;
  by_process_[task.tgid] = inheritance;
  return inheritance.heat_c;
}

std::optional<double> RuleTable::by_comm(const Origin& task) const {
  std::optional<double> heat_c;
  int closest = 0;
  for (const HeatRule& rule : rules_) {
    const auto score =
        rule.by == HeatRule::By::kComm ? match_comm(rule.match, text_of(task.comm)) : std::nullopt;
    // Of two that are equally close, the later wins.
    if (score && *score >= closest) {
      closest = *score;
      heat_c = rule.heat_c;
    }
  }
  return heat_c;
}

std::optional<double> RuleTable::by_cgroup(const Origin& task) {
  if (std::ranges::find(rules_, HeatRule::By::kCgroup, &HeatRule::by) == rules_.end()) {
    return std::nullopt;
  }
  if (const auto found = by_cgroup_id_.find(task.cgroup_id); found != by_cgroup_id_.end()) {
    return found->second;
  }
  const auto path = cgroup_path(task);
  if (!path) {
    return std::nullopt;
  }
  const HeatRule* deepest = nullptr;
  for (const HeatRule& rule : rules_) {
    if (rule.by == HeatRule::By::kCgroup && is_within(*path, rule.match) &&
        (deepest == nullptr || rule.match.size() > deepest->match.size())) {
      deepest = &rule;
    }
  }
  constexpr size_t kMostCached = 4096;
  if (by_cgroup_id_.size() >= kMostCached) {
    by_cgroup_id_.clear();
  }
  return by_cgroup_id_[task.cgroup_id] =
             deepest != nullptr ? std::optional(deepest->heat_c) : std::nullopt;
}

}  // namespace coolsched
