#include <fmt/core.h>

#include "support/text.h"
#include "tools/coolctl/commands.h"
#include "tools/coolctl/describe.h"
#include "tools/coolctl/options.h"

namespace coolsched {
namespace {

int show_cgroups(const CommonOptions& options) {
  const std::vector<CgroupStatus> cgroups = options.client().cgroups();
  std::vector<std::vector<std::string>> rows{{"READY S", "SPEED", "HELD S", "JOULES", "CGROUP"}};
  for (const auto& [path, cost] : cgroups) {
    rows.push_back({format_seconds(cost.ready_s), format_speed(cost), format_seconds(cost.held_s),
                    format_joules(cost), path});
  }
  options.print(format_table(rows), fmt::format(R"({{"cgroups":{}}})", as_json(cgroups)));
  return 0;
}

}  // namespace

void add_cgroups_command(Command& program) {
  add_command(program, "cgroups",
              "Show what the cap has cost each cgroup, with its children and its ended tasks",
              show_cgroups);
}

}  // namespace coolsched
