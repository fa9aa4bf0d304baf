#include <fmt/core.h>

#include <algorithm>

#include "daemon/settings/values.h"
#include "support/text.h"
#include "tools/coolctl/commands.h"
#include "tools/coolctl/options.h"

namespace coolsched {
namespace {

struct HeatOptions : CommonOptions {
  std::vector<std::string> set;
  std::vector<std::string> remove;
};

std::string rule_table(const std::vector<HeatRule>& rules) {
  std::vector<std::vector<std::string>> rows{{"HEAT C", "TARGET"}};
  for (const HeatRule& rule : rules) {
    rows.push_back({fmt::format("{:g}", rule.heat_c), format_rule_target(rule)});
  }
  return rules.empty() ? "no rules: every heat is learnt" : format_table(rows);
}

void require_rules(const std::vector<HeatRule>& targets, const std::vector<HeatRule>& rules) {
  for (const HeatRule& target : targets) {
    const std::string name = format_rule_target(target);
    if (std::ranges::find(rules, name, format_rule_target) == rules.end()) {
      throw BadInput(
          fmt::format("there is no rule for {}; `coolctl heat` lists them", quote(name)));
    }
  }
}

int edit_rules(const HeatOptions& options) {
  // All is checked first, so that one typing error changes nothing.
  std::vector<HeatRule> added;
  std::vector<HeatRule> removed;
  std::ranges::transform(options.set, std::back_inserter(added), parse_rule);
  std::ranges::transform(options.remove, std::back_inserter(removed), parse_rule_target);
  Client client = options.client();
  require_rules(removed, client.status().rules);

  for (const HeatRule& rule : removed) {
    client.remove_rule(rule.by, rule.match);
  }
  for (const HeatRule& rule : added) {
    client.set_rule(rule);
  }
  const std::vector<HeatRule> rules = client.status().rules;
  options.print(rule_table(rules), fmt::format(R"({{"rules":{}}})", as_json(rules)));
  warn_of_unmatched(added);
  return 0;
}

void declare_heat(Command& command, HeatOptions& options) {
  command
      .option("RULE", options.set,
              "COMM=RISE, pid:PID=RISE or cgroup:/PATH=RISE, in degrees C; COMM may be a pattern "
              "such as 'cc1*'")
      .option("--remove", options.remove, "Remove the rule for COMM, pid:PID or cgroup:/PATH");
}

}  // namespace

void add_heat_command(Command& program) {
  add_command(program, "heat", "List, set or remove the rules that give tasks a heat", edit_rules,
              declare_heat);
}

}  // namespace coolsched
