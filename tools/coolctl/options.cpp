#include "tools/coolctl/options.h"

#include <fmt/core.h>

namespace coolsched {

void CommonOptions::print(std::string_view for_people, std::string_view as_json) const {
  const std::string_view text = json ? as_json : for_people;
  fmt::print("{}{}", text, text.ends_with('\n') ? "" : "\n");
}

void warn_of_unmatched(std::span<const RuleTarget> rules) {
  for (const std::string& line : describe_unmatched(rules)) {
    fmt::print(stderr, "coolctl: {}\n", line);
  }
}

}  // namespace coolsched
