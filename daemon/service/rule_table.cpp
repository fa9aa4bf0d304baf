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

int pid_of(const RuleTarget& rule) {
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

template <typename Rule>
void RuleTable<Rule>::replace(const std::vector<Rule>& rules) {
  // A config cannot know of the jobs that `coolctl run` has started, so their rules stay.
  std::erase_if(rules_, [](const Rule& rule) { return rule.by != RuleTarget::By::kPid; });
  by_cgroup_id_.clear();
  for (const Rule& rule : rules) {
    if (rule.by != RuleTarget::By::kPid || process_exists(pid_of(rule))) {
      set(rule);
    }
  }
}

template <typename Rule>
void RuleTable<Rule>::set(const Rule& rule) {
  if (rule.by == RuleTarget::By::kPid) {
    const int pid = pid_of(rule);
    if (!process_exists(pid)) {
      throw BadInput(fmt::format("there is no process {}; `coolctl tasks` lists them", pid));
    }
    by_process_[pid].ruled_pid = pid;
    for (auto& [tgid, inheritance] : by_process_) {
      inheritance.value = inheritance.ruled_pid == pid ? rule.value() : inheritance.value;
    }
  }
  std::erase_if(rules_, [&](const Rule& old) { return old.target() == rule.target(); });
  rules_.push_back(rule);
  by_cgroup_id_.clear();
}

template <typename Rule>
void RuleTable<Rule>::remove(const RuleTarget& target) {
  const auto rule = std::ranges::find(rules_, target, &Rule::target);
  if (rule == rules_.end()) {
    throw BadInput(fmt::format("there is no rule for {}; `coolctl {}` lists them",
                               quote(target.match), Rule::kName));
  }
  if (target.by == RuleTarget::By::kPid) {
    const int pid = pid_of(*rule);
    std::erase_if(by_process_, [&](const auto& entry) { return entry.second.ruled_pid == pid; });
  }
  rules_.erase(rule);
  by_cgroup_id_.clear();
}

template <typename Rule>
void RuleTable<Rule>::process_ended(int tgid) {
  if (by_process_.erase(tgid) > 0) {
    std::erase_if(rules_, [&](const Rule& rule) {
      return rule.by == RuleTarget::By::kPid && pid_of(rule) == tgid;
    });
  }
}

template <typename Rule>
void RuleTable<Rule>::forget_ended_processes() {
  std::erase_if(by_process_, [](const auto& entry) { return !process_exists(entry.first); });
  std::erase_if(rules_, [&](const Rule& rule) {
    return rule.by == RuleTarget::By::kPid && !by_process_.contains(pid_of(rule));
  });
}

template <typename Rule>
std::optional<double> RuleTable<Rule>::value_for(const Origin& task) {
  auto value = by_pid(task);
  value = value ? value : by_comm(task);
  return value ? value : by_cgroup(task);
}

template <typename Rule>
std::optional<double> RuleTable<Rule>::by_pid(const Origin& task) {
  for (const int id : {task.pid, task.tgid}) {
    if (const auto found = by_process_.find(id); found != by_process_.end()) {
      return found->second.value;
    }
  }
  const auto parent = by_process_.find(task.parent_tgid);
  if (parent == by_process_.end()) {
    return std::nullopt;
  }
  const Inheritance inheritance = parent->second;
  by_process_[task.tgid] = inheritance;
  return inheritance.value;
}

template <typename Rule>
std::optional<double> RuleTable<Rule>::by_comm(const Origin& task) const {
  std::optional<double> value;
  int closest = 0;
  for (const Rule& rule : rules_) {
    const auto score = rule.by == RuleTarget::By::kComm ? match_comm(rule.match, text_of(task.comm))
                                                        : std::nullopt;
    // Of two that are equally close, the later wins.
    if (score && *score >= closest) {
      closest = *score;
      value = rule.value();
    }
  }
  return value;
}

template <typename Rule>
std::optional<double> RuleTable<Rule>::by_cgroup(const Origin& task) {
  if (std::ranges::find(rules_, RuleTarget::By::kCgroup, &Rule::by) == rules_.end()) {
    return std::nullopt;
  }
  if (const auto found = by_cgroup_id_.find(task.cgroup_id); found != by_cgroup_id_.end()) {
    return found->second;
  }
  const auto path = cgroup_path(task);
  if (!path) {
    return std::nullopt;
  }
  const Rule* deepest = nullptr;
  for (const Rule& rule : rules_) {
    if (rule.by == RuleTarget::By::kCgroup && is_within(*path, rule.match) &&
        (deepest == nullptr || rule.match.size() > deepest->match.size())) {
      deepest = &rule;
    }
  }
  constexpr size_t kMostCached = 4096;
  if (by_cgroup_id_.size() >= kMostCached) {
    by_cgroup_id_.clear();
  }
  return by_cgroup_id_[task.cgroup_id] =
             deepest != nullptr ? std::optional(deepest->value()) : std::nullopt;
}

template class RuleTable<HeatRule>;
template class RuleTable<DeadlineRule>;

std::optional<double> RuleBook::rule_for(const Origin& task) {
  return heats.value_for(task);
}

std::optional<Nanos> RuleBook::deadline_for(const Origin& task) {
  const std::optional<double> deadline_s = deadlines.value_for(task);
  return deadline_s ? std::optional(from_seconds(*deadline_s)) : std::nullopt;
}

void RuleBook::process_ended(int tgid) {
  heats.process_ended(tgid);
  deadlines.process_ended(tgid);
}

void RuleBook::forget_ended_processes() {
  heats.forget_ended_processes();
  deadlines.forget_ended_processes();
}

}  // namespace coolsched
