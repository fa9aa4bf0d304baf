#include "tools/guest/rig/fields.h"

#include <fmt/core.h>

#include <algorithm>
#include <span>

#include "support/error.h"
#include "support/text.h"

namespace coolsched::guest {

Fields::Fields(std::string_view text) {
  const auto parts = split(text, ':');
  name_ = parts.empty() ? "" : parts.front();
  for (size_t i = 1; i < parts.size(); ++i) {
    const size_t equals = parts[i].find('=');
    if (equals == std::string_view::npos) {
      throw BadInput(fmt::format("{} in {} is not KEY=VALUE", quote(parts[i]), quote(text)));
    }
    values_[std::string(parts[i].substr(0, equals))] = parts[i].substr(equals + 1);
  }
}

std::optional<std::string> Fields::take(const std::string& key) {
  auto node = values_.extract(key);
  return node ? std::optional(node.mapped()) : std::nullopt;
}

void Fields::take(const std::string& key, double& value) {
  if (const auto text = take(key)) {
    value = require_number(*text);
  }
}

void Fields::take(const std::string& key, std::optional<double>& value) {
  if (const auto text = take(key)) {
    value = require_number(*text);
  }
}

void Fields::take(const std::string& key, int& value) {
  if (const auto text = take(key)) {
    value = static_cast<int>(std::clamp(require_number(*text), -1e9, 1e9));
  }
}

void Fields::take(const std::string& key, Nanos& value) {
  if (const auto text = take(key)) {
    value = parse_duration(*text);
  }
}

void Fields::refuse_the_rest() const {
  if (!values_.empty()) {
    throw BadInput(fmt::format("{} has no setting {}; see --help", quote(name_),
                               quote(values_.begin()->first)));
  }
}

double require_number(std::string_view text) {
  const auto number = parse_number(text);
  if (!number) {
    throw BadInput(fmt::format("{} is not a number; write one such as 0.5", quote(text)));
  }
  return *number;
}

}  // namespace coolsched::guest
