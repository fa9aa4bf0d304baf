// A field that is left out of the JSON when it has no value, where an optional is null.
#pragma once

#include <optional>

namespace coolsched {

template <typename Value>
struct IfAny : std::optional<Value> {
  using std::optional<Value>::optional;
};

}  // namespace coolsched
