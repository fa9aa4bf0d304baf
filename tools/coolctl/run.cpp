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
  std::optional<std::string> heat;
  std::optional<std::string> deadline;
  std::vector<std::string> words;  // a command with no options of its own needs no --
};

// The job replaces this process, so its signals, terminal and exit status are its own. The rules
// are in force before its first instruction.
[[noreturn]] void become_job(RunOptions& options, const std::vector<char*>& after_dashes) {
  if (!options.heat && !options.deadline) {
    throw BadInput("nothing is said of the job; give --heat 60, --deadline 16ms, or both");
  }
  const double heat_c = options.heat ? check_heat(parse_celsius(*options.heat)) : 0;
  const double deadline_s = options.deadline ? parse_deadline(*options.deadline) : 0;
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
  const RuleTarget self{RuleTarget::By::kPid, "self"};
  if (options.heat) {
    client.set_rule({self, heat_c});
  }
  if (options.deadline) {
    client.set_deadline({self, deadline_s});
  }
  ::execvp(job.front(), job.data());
  const int error = errno;
  if (options.heat) {
    client.remove_rule(self);
  }
  if (options.deadline) {
    client.remove_deadline(self);
  }
  throw BadInput(fmt::format("cannot run {}: {}; check its name and PATH", quote(job.front()),
                             errno_text(error)));
}

}  // namespace

void add_run_command(Command& program, const std::vector<char*>& job) {
  const auto options = std::make_shared<RunOptions>();
  program.subcommand("run", "Start a job with a known heat or a deadline: run --heat 60 -- COMMAND")
      .option("--heat", options->heat, "The rise that the job and its children cause, in degrees C")
      .option("--deadline", options->deadline,
              "Each time that one of its threads wakes, it is to be done within this, such as 16ms")
      .option("COMMAND", options->words, "The job and its arguments, after --")
      .option("--socket", options->socket, "The daemon's socket; also $COOLSCHED_SOCKET")
      .action([options, job]() -> int { become_job(*options, job); });
}

}  // namespace coolsched
