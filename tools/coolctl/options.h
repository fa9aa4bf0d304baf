// The options that every command takes.
#pragma once

#include <functional>
#include <memory>
#include <string>

#include "daemon/protocol/client.h"
#include "daemon/settings/unmatched_rules.h"
#include "support/cli.h"

namespace coolsched {

// What every command takes. Users may also put these before the command's name.
struct CommonOptions {
  bool json = false;
  std::string socket = default_socket_path();

  [[nodiscard]] Client client() const { return Client(socket); }

  // Prints whichever of the two was asked for, and a newline.
  void print(std::string_view for_people, std::string_view as_json) const;
};

// Names, on standard error, each rule that matches no running task.
void warn_of_unmatched(std::span<const RuleTarget> rules);

// Adds a command with --json and --socket, whose action is `run`. `Options` derives from
// CommonOptions, and `declare` binds the rest of it.
template <typename Options>
void add_command(Command& program, const std::string& name, const std::string& help,
                 int (*run)(const Options&), void (*declare)(Command&, Options&) = nullptr) {
  const auto options = std::make_shared<Options>();
  Command command = program.subcommand(name, help);
  if (declare != nullptr) {
    declare(command, *options);
  }
  command.flag("--json", options->json, "Print the result as JSON")
      .option("--socket", options->socket, "The daemon's socket; also $COOLSCHED_SOCKET")
      .action([options, run] { return run(*options); });
}

}  // namespace coolsched
