// The options of the commands that read a trace.
#pragma once

#include <optional>
#include <string>
#include <vector>

#include "support/cli.h"
#include "tools/trace/analysis.h"

namespace coolsched {

struct TraceFlags {
  std::optional<std::string> from;
  std::optional<std::string> to;
  std::vector<std::string> deadlines;

  void declare(Command& command, const std::string& deadline_help);
  [[nodiscard]] trace::TraceOptions parse() const;  // throws BadInput
};

}  // namespace coolsched
