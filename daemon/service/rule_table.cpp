#include "daemon/service/rule_table.h"

#include <fmt/core.h>
#include <poll.h>
#include <sys/stat.h>
#include <sys/syscall.h>
#include <unistd.h>

#include <algorithm>
#include <cerrno>
#include <csignal>

#include "daemon/settings/name_pattern.h"
#include "support/error.h"
#include "support/fd.h"
#include "support/files.h"
#include "support/text.h"

namespace coolsched {
namespace {

int pid_of(const RuleTarget& rule) {
  return static_cast<int>(parse_number(rule.match).value_or(0));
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

bool process_exists(int pid) {
  if (const Fd process(static_cast<int>(::syscall(SYS_pidfd_open, pid, 0))); process) {
    pollfd ended{.fd = process.get(), .events = POLLIN};
    return ::poll(&ended, 1, 0) != 1;
  }
  return pid > 0 && (::kill(pid, 0) == 0 || errno != ESRCH);  // it may be a thread
}

// For a rule of this kind that has changed. Every task is then asked about again.
template <typename Rule>
void RuleTable<Rule>::forget_matches(RuleTarget::By by) {
  if (by == RuleTarget::By::kComm) {
    named_processes_.clear();
  }
  by_cgroup_id_.clear();
}

template <typename Rule>
std::vector<Rule> RuleTable<Rule>::rules_in_force() const {
  std::vector<Rule> rules = rules_;
  std::erase_if(rules, [](const Rule& rule) {
    return rule.by == RuleTarget::By::kPid && !process_exists(pid_of(rule));
  });
  return rules;
}

template <typename Rule>
void RuleTable<Rule>::replace(const std::vector<Rule>& rules) {
  // A config cannot know of the jobs that `coolctl run` has started, so their rules stay.
  std::erase_if(rules_, [](const Rule& rule) { return rule.by != RuleTarget::By::kPid; });
  forget_matches(RuleTarget::By::kComm);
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
  forget_matches(rule.by);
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
  forget_matches(target.by);
}

template <typename Rule>
void RuleTable<Rule>::task_ended(int pid) {
  named_processes_.erase(pid);
  if (by_process_.erase(pid) > 0) {
    std::erase_if(rules_, [&](const Rule& rule) {
      return rule.by == RuleTarget::By::kPid && pid_of(rule) == pid;
    });
  }
}

template <typename Rule>
void RuleTable<Rule>::forget_ended_processes() {
  const auto has_ended = [](const auto& entry) { return !process_exists(entry.first); };
  std::erase_if(by_process_, has_ended);
  std::erase_if(named_processes_, has_ended);
  std::erase_if(rules_, [&](const Rule& rule) {
    return rule.by == RuleTarget::By::kPid && !by_process_.contains(pid_of(rule));
  });
}

template <typename Rule>
auto RuleTable<Rule>::value_for(const Origin& task) -> std::optional<Value> {
  auto value = by_pid(task);
  value = value ? value : std::is_same_v<Rule, ClassRule> ? by_family_name(task) : by_comm(task);
  return value ? value : by_cgroup(task);
}

template <typename Rule>
auto RuleTable<Rule>::by_pid(const Origin& task) -> std::optional<Value> {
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
auto RuleTable<Rule>::by_comm(const Origin& task) const -> std::optional<Value> {
  std::optional<Value> value;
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

// By its own name, or else by that of its process or of the nearest ancestor that has a rule.
template <typename Rule>
auto RuleTable<Rule>::by_family_name(const Origin& task) -> std::optional<Value> {
  std::optional<Value> value = by_comm(task);
  for (const int process : {task.tgid, task.parent_tgid}) {
    if (const auto found = named_processes_.find(process);
        !value && found != named_processes_.end()) {
      value = found->second;
    }
  }
  if (value && task.pid == task.tgid) {
    named_processes_[task.tgid] = *value;
  }
  return value;
}

template <typename Rule>
auto RuleTable<Rule>::by_cgroup(const Origin& task) -> std::optional<Value> {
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
template class RuleTable<ClassRule>;

std::optional<double> RuleBook::rule_for(const Origin& task) {
  return heats.value_for(task);
}

std::optional<Nanos> RuleBook::deadline_for(const Origin& task) {
  const std::optional<double> deadline_s = deadlines.value_for(task);
  return deadline_s ? std::optional(from_seconds(*deadline_s)) : std::nullopt;
}

TaskClass RuleBook::class_for(const Origin& task) {
  return classes.value_for(task).value_or(TaskClass::kNone);
}

void RuleBook::replace(const Settings& settings) {
  heats.replace(settings.rules);
  deadlines.replace(settings.deadlines);
  classes.replace(settings.classes);
}

void RuleBook::task_ended(int pid) {
  heats.task_ended(pid);
  deadlines.task_ended(pid);
  classes.task_ended(pid);
}

void RuleBook::forget_ended_processes() {
  heats.forget_ended_processes();
  deadlines.forget_ended_processes();
  classes.forget_ended_processes();
}

}  // namespace coolsched
