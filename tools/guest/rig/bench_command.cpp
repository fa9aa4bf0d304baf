// coolrig bench: coolschedd and its peers, on the same chips and workloads.
#include <fmt/core.h>

#include <algorithm>
#include <cstdio>
#include <memory>

#include "support/error.h"
#include "support/text.h"
#include "tools/guest/rig/commands.h"
#include "tools/guest/rig/contest.h"
#include "tools/guest/rig/fields.h"

namespace coolsched::guest {
namespace {

struct BenchOptions {
  std::string name;
  std::string runs = "3";
  std::string governor = RigOptions().governor;
};

int run_bench(const BenchOptions& options) {
  const double runs = require_number(options.runs);
  if (runs < 1 || runs > 1000) {
    throw BadInput("--runs is out of range; give 1 to 1000");
  }
  const ChipSpec& chip = guest_scenario().chip;
  std::vector<Contest> contests = !chip.meters.empty() ? x86_contests(options.governor)
                                  : chip.has_levels()  ? board_contests(options.governor)
                                                       : reference_contests();
  std::ranges::move(program_contests(options.governor), std::back_inserter(contests));
  std::ranges::move(sleeper_contests(), std::back_inserter(contests));
  std::ranges::move(deadline_contests(), std::back_inserter(contests));
  std::erase_if(contests, [&](const Contest& contest) { return contest.name != options.name; });
  if (contests.empty()) {
    throw BadInput(fmt::format("{} is no table of this guest's chip; see tools/bench --help",
                               quote(options.name)));
  }
  for (const Contest& contest : contests) {
    fmt::print("{}", hold(contest, static_cast<int>(runs)));
    std::fflush(stdout);
  }
  return 0;
}

}  // namespace

void add_bench_command(Command& program) {
  const auto options = std::make_shared<BenchOptions>();
  program.subcommand("bench", "The guest's part of tools/bench")
      .required("TABLE", options->name, "tools/bench --help lists them")
      .option("--runs", options->runs, "Of each contender, each with the next seed")
      .option("--governor", options->governor, "For the tables that name none of their own")
      .action([options] { return run_bench(*options); });
}

}  // namespace coolsched::guest
