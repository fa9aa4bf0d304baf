#include "daemon/protocol/metrics.h"

#include "tools/coolctl/commands.h"
#include "tools/coolctl/options.h"

namespace coolsched {
namespace {

int show_metrics(const CommonOptions& options) {
  const Status status = options.client().status();
  options.print(format_metrics(status), as_json(status));
  return 0;
}

}  // namespace

void add_metrics_command(Command& program) {
  add_command(program, "metrics", "Print the status as Prometheus text", show_metrics);
}

}  // namespace coolsched
