// Command lines, and the main() that every program shares.
#pragma once

#include <functional>
#include <memory>
#include <optional>
#include <string>
#include <vector>

namespace CLI {
class App;
}

namespace coolsched {

// A program or one of its subcommands. It fronts CLI11, which is then compiled once and not in
// every command's file. A name with dashes ("-o,--output") is an option; any other ("JOBS") is
// positional. Values stay text, so that each is parsed with an error message of its own.
class Command {
 public:
  Command(CLI::App& app, std::function<int()>& chosen) : app_(&app), chosen_(&chosen) {}

  Command subcommand(const std::string& name, const std::string& help);

  // The variable that these fill must outlive the action.
  Command& flag(const std::string& name, bool& value, const std::string& help);
  Command& required(const std::string& name, std::string& value, const std::string& help);
  Command& option(const std::string& name, std::string& defaulted, const std::string& help);
  Command& option(const std::string& name, std::optional<std::string>& value,
                  const std::string& help);
  Command& option(const std::string& name, std::vector<std::string>& repeated,
                  const std::string& help);

  // What runs if this is the innermost command named. It returns the exit status.
  void action(std::function<int()> run);

 private:
  CLI::App* app_;
  std::function<int()>* chosen_;
};

std::string version();

// Says that memory ran out and what to do, and exits with status 1. It allocates nothing, and is
// for the places that an exception cannot leave, such as a C library's allocator.
[[noreturn]] void exit_out_of_memory();

// The whole of main(): parses, runs the action, and turns an exception into one line on standard
// error and the exit status 1, or 2 for BadInput.
int run_program(const std::string& name, const std::string& help, int argc, char** argv,
                const std::function<void(Command&)>& define);

}  // namespace coolsched
