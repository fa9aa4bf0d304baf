// Matches tasks to the operator's rules.
#pragma once

#include <string>
#include <unordered_map>
#include <vector>

#include "daemon/heat/rule.h"
#include "daemon/kernel/bridge.h"
#include "daemon/settings/settings.h"

namespace coolsched {

// A zombie does not: we may have seen its end already, and its rule would pass on with its pid.
bool process_exists(int pid);

// The rules of one kind, and which task each applies to.
template <typename Rule>
class RuleTable {
 public:
  using Value = decltype(Rule().value());

  void replace(const std::vector<Rule>& rules);
  void set(const Rule& rule);
  void remove(const RuleTarget& target);  // throws BadInput if there is none
  void task_ended(int pid);
  // For when exits may have gone unseen.
  void forget_ended_processes();
  [[nodiscard]] const std::vector<Rule>& rules() const { return rules_; }
  // Without those whose processes have ended since the last step.
  [[nodiscard]] std::vector<Rule> rules_in_force() const;

  std::optional<Value> value_for(const Origin& task);

 private:
  struct Inheritance {
    int ruled_pid = 0;
    Value value{};
  };

  std::optional<Value> by_pid(const Origin& task);
  [[nodiscard]] std::optional<Value> by_comm(const Origin& task) const;
  std::optional<Value> by_family_name(const Origin& task);
  std::optional<Value> by_cgroup(const Origin& task);

  void forget_matches(RuleTarget::By by);

  std::vector<Rule> rules_;
  std::unordered_map<int, Inheritance> by_process_;
  std::unordered_map<int, Value> named_processes_;  // by their own names or an ancestor's
  std::unordered_map<std::uint64_t, std::optional<Value>> by_cgroup_id_;
};

struct RuleBook final : RuleLookup {
  std::optional<double> rule_for(const Origin& task) override;
  std::optional<Nanos> deadline_for(const Origin& task) override;
  TaskClass class_for(const Origin& task) override;
  [[nodiscard]] bool has_deadlines() const override { return !deadlines.rules().empty(); }
  void task_ended(int pid) override;
  void forget_ended_processes();
  void replace(const Settings& settings);

  RuleTable<HeatRule> heats;
  RuleTable<DeadlineRule> deadlines;
  RuleTable<ClassRule> classes;
};

}  // namespace coolsched
