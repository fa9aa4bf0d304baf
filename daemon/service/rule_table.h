// Matches tasks to the operator's rules.
#pragma once

#include <string>
#include <unordered_map>
#include <vector>

#include "daemon/heat/rule.h"
#include "daemon/kernel/bridge.h"

namespace coolsched {

// The rules of one kind, and which task each applies to.
template <typename Rule>
class RuleTable {
 public:
  void replace(const std::vector<Rule>& rules);
  void set(const Rule& rule);
  void remove(const RuleTarget& target);  // throws BadInput if there is none
  void process_ended(int tgid);
  // For when exits may have gone unseen.
  void forget_ended_processes();
  [[nodiscard]] const std::vector<Rule>& rules() const { return rules_; }

  std::optional<double> value_for(const Origin& task);

 private:
  struct Inheritance {
    int ruled_pid = 0;
    double value = 0;
  };

  std::optional<double> by_pid(const Origin& task);
  [[nodiscard]] std::optional<double> by_comm(const Origin& task) const;
  std::optional<double> by_cgroup(const Origin& task);

  std::vector<Rule> rules_;
  std::unordered_map<int, Inheritance> by_process_;
  std::unordered_map<std::uint64_t, std::optional<double>> by_cgroup_id_;
};

struct RuleBook final : RuleLookup {
  std::optional<double> rule_for(const Origin& task) override;
  std::optional<Nanos> deadline_for(const Origin& task) override;
  [[nodiscard]] bool has_deadlines() const override { return !deadlines.rules().empty(); }
  void process_ended(int tgid) override;
  void forget_ended_processes();

  RuleTable<HeatRule> heats;
  RuleTable<DeadlineRule> deadlines;
};

}  // namespace coolsched
