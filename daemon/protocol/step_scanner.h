// Reads a step's line straight into its record, with no tree in between.
#pragma once

#include <optional>
#include <string_view>

#include "daemon/protocol/wire.h"

namespace coolsched {

// The inverse of append_step_line(), at a small part of a JSON parser's cost: a recorder reads a
// hundred steps a second on a machine that it must not disturb. It gives nothing for a line that
// this release would not have written so, or that has an escape. Those are left to the parser.
std::optional<WatchedStep> scan_step_line(std::string_view line);

}  // namespace coolsched
