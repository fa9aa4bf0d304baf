// The table of settings, shared by the flags and the config.
#pragma once

#include <span>
#include <string_view>

#include "daemon/settings/settings.h"

namespace coolsched {

// How one setting's text is checked and stored, whether it came from a flag or from the config.
// Each throws BadInput.
struct Setter {
  std::string_view key;  // in the config; the flag has dashes for the underscores
  void (*set)(Settings& settings, std::string_view text);
  bool takes_only_words = false;
};

std::span<const Setter> setters();
const Setter* find_setter(std::string_view key);

// A later rule for a target, or a later sensor for a CPU, replaces the earlier.
template <typename Rule>
void add_rule(std::vector<Rule>& rules, const Rule& rule) {
  std::erase_if(rules, [&](const Rule& old) { return old.target() == rule.target(); });
  rules.push_back(rule);
}
void add_sensor(Settings& settings, std::string_view text);  // CPUS=CHIP[/CHANNEL]

// What no single setting shows.
void check_together(const Settings& settings);

}  // namespace coolsched
