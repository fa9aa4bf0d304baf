#include "trace_options.h"

#include <fmt/core.h>

#include "support/error.h"
#include "support/text.h"

namespace coolsched {

void TraceFlags::declare(Command& command, const std::string& deadline_help) {
  command.option("--from", from, "Traces: leave out the time before this, such as 2s")
      .option("--to", to, "Traces: leave out the time after this")
      .option("--deadline", deadlines, deadline_help);
}

trace::TraceOptions TraceFlags::parse() const {
  constexpr size_t kLongestComm = 15;
  trace::TraceOptions parsed;
  if (from) {
    parsed.from = *from == "0" ? Nanos{} : parse_duration(*from);
  }
  if (to) {
    parsed.to = parse_duration(*to);
  }
  if (parsed.to <= parsed.from) {
    throw BadInput("--to is not after --from; both count from the start of the trace");
  }
  for (const std::string& text : deadlines) {
    const size_t equals = text.rfind('=');
    const Nanos time = parse_duration(text.substr(equals + 1));
    if (equals == std::string::npos) {
      parsed.deadline = time;
    } else if (equals > 0 && time > Nanos::zero()) {
      parsed.job_deadlines[text.substr(0, std::min(equals, kLongestComm))] = time;
    } else {
      throw BadInput(fmt::format("--deadline {} needs a name and a time above 0, as in game=16ms",
                                 quote(text)));
    }
  }
  if (parsed.deadline && !parsed.job_deadlines.empty()) {
    throw BadInput("--deadline counts either long waits or late jobs; give each a name, or none");
  }
  return parsed;
}

}  // namespace coolsched
