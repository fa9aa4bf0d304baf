// The commands that act on the daemon as a whole, and then say where it stands.
#include <fmt/core.h>

#include "support/text.h"
#include "tools/coolctl/commands.h"
#include "tools/coolctl/describe.h"
#include "tools/coolctl/options.h"

namespace coolsched {
namespace {

template <void (Client::*Action)()>
int act_and_report(const CommonOptions& options) {
  Client client = options.client();
  (client.*Action)();
  const Status status = client.status();
  options.print(describe_state(status), as_json(status));
  if (Action == &Client::reload) {
    warn_of_unmatched(targets_of(status.rules, status.deadlines, status.classes));
  }
  if (Action == &Client::resume && !status.scheduling && status.state != "observing") {
    throw Failure(fmt::format("the daemon could not take over: {}", status.detail));
  }
  return 0;
}

}  // namespace

void add_pause_command(Command& program) {
  add_command(program, "pause", "Hand the machine to the kernel's scheduler, with no cap",
              act_and_report<&Client::pause>);
}

void add_resume_command(Command& program) {
  add_command(program, "resume", "Take over again, after a pause or sysrq-S",
              act_and_report<&Client::resume>);
}

void add_reload_command(Command& program) {
  add_command(program, "reload", "Read the config again; a bad one changes nothing",
              act_and_report<&Client::reload>);
}

}  // namespace coolsched
