// The middle of some values.
#pragma once

#include <algorithm>
#include <optional>
#include <vector>

namespace coolsched {

// The upper one of two.
inline std::optional<double> median(std::vector<double> values) {
  if (values.empty()) {
    return std::nullopt;
  }
  const auto middle = values.begin() + (std::ssize(values) / 2);
  std::ranges::nth_element(values, middle);
  return *middle;
}

}  // namespace coolsched
