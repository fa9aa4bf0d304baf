#include <fmt/core.h>
#include <unistd.h>

#include <cerrno>

#include "daemon/settings/values.h"
#include "support/text.h"
#include "tools/coolctl/commands.h"
#include "tools/coolctl/options.h"

namespace coolsched {
namespace {

struct RunOptions : CommonOptions {
  std::string heat;
  std::vector<std::string> words;  // a command with no options of its own needs no --
};

// The job replaces this process, so its signals, terminal and exit status are its own. The rule is
// in force before its first instruction.
[[noreturn]] void become_job(RunOptions& options, const std::vector<char*>& after_dashes) {
  const double heat_c = check_heat(parse_celsius(options.heat));
  std::vector<char*> job;
  for (std::string& word : options.words) {
    job.push_back(word.data());
  }
  job.insert(job.end(), after_dashes.begin(), after_dashes.end());
  if (job.empty()) {
    throw BadInput("no command to run; write `coolctl run --heat 60 -- COMMAND`");
  }
  job.push_back(nullptr);

  Client client = options.client();
  client.set_rule({HeatRule::By::kPid, "self", heat_c});
  ::execvp(job.front(), job.data());
  const int error = errno;
  client.remove_rule(HeatRule::By::kPid, "self");
  throw BadInput(fmt::format("cannot run {}: {}; check its name and PATH", quote(job.front()),
                             errno_text(error)));
}

}  // namespace

void add_run_command(Command& program, const std::vector<char*>& job) {
  const auto options = std::make_shared<RunOptions>();
  program.subcommand("run", "Start a job with a known heat: run --heat 60 -- COMMAND")
      .required("--heat", options->heat,
                "The rise that the job and its children cause, in degrees C")
      .option("COMMAND", options->words, "The job and its arguments, after --")
      .option("--socket", options->socket, "The daemon's socket; also $COOLSCHED_SOCKET")
      .action([options, job]() -> int { become_job(*options, job); });
}

}  // namespace coolsched
