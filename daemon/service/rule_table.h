// Matches tasks to the operator's heat rules.
#pragma once

#include <string>
#include <unordered_map>
#include <vector>

#include "daemon/heat/rule.h"
#include "daemon/kernel/bridge.h"

namespace coolsched {

// The operator's heat rules, and which task each applies to.
class RuleTable final : public RuleLookup {
 public:
  void replace(const std::vector<HeatRule>& rules);
  void set(const HeatRule& rule);
  void remove(HeatRule::By by, const std::string& match);  // throws BadInput if there is none
  // For when exits may have gone unseen.
  void forget_ended_processes();
  [[nodiscard]] const std::vector<HeatRule>& rules() const { return rules_; }

  std::optional<double> rule_for(const Origin& task) override;
  void process_ended(int tgid) override;

 private:
  struct Inheritance {
    int ruled_pid = 0;
    double heat_c = 0;
  };

  std::optional<double> by_pid(const Origin& task);
  [[nodiscard]] std::optional<double> by_comm(const Origin& task) const;
  std::optional<double> by_cgroup(const Origin& task);

  std::vector<HeatRule> rules_;
  std::unordered_map<int, Inheritance> by_process_;
  std::unordered_map<std::uint64_t, std::optional<double>> by_cgroup_id_;
};

}  // namespace coolsched
