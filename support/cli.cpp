#include "support/cli.h"

#include <fmt/core.h>

#include <CLI/CLI.hpp>
#include <cerrno>
#include <cstdio>

#include "support/error.h"
#include "support/text.h"

namespace coolsched {

Command Command::subcommand(const std::string& name, const std::string& help) {
  app_->require_subcommand(0, 1);
  return {*app_->add_subcommand(name, help), *chosen_};
}

Command& Command::flag(const std::string& name, bool& value, const std::string& help) {
  app_->add_flag(name, value, help);
  return *this;
}

Command& Command::required(const std::string& name, std::string& value, const std::string& help) {
  app_->add_option(name, value, help)->required();
  return *this;
}

Command& Command::option(const std::string& name, std::string& defaulted, const std::string& help) {
  app_->add_option(name, defaulted, help)
      ->capture_default_str()
      ->multi_option_policy(CLI::MultiOptionPolicy::TakeLast);
  return *this;
}

Command& Command::option(const std::string& name, std::optional<std::string>& value,
                         const std::string& help) {
  app_->add_option_function<std::string>(
          name, [&value](const std::string& given) { value = given; }, help)
      ->multi_option_policy(CLI::MultiOptionPolicy::TakeLast);
  return *this;
}

Command& Command::option(const std::string& name, std::vector<std::string>& repeated,
                         const std::string& help) {
  app_->add_option(name, repeated, help)->allow_extra_args(!name.starts_with('-'));
  return *this;
}

void Command::action(std::function<int()> run) {
  // CLI11 calls back from the innermost command outwards.
  app_->callback([chosen = chosen_, run = std::move(run)] {
    if (!*chosen) {
      *chosen = run;
    }
  });
}

std::string version() {
  return COOLSCHED_VERSION;
}

int run_program(const std::string& name, const std::string& help, int argc, char** argv,
                const std::function<void(Command&)>& define) {
  const auto complain = [&](const std::string& message, int status) {
    std::fputs(fmt::format("{}: {}\n", name, printable(message)).c_str(), stderr);
    return status;
  };
  CLI::App app(help, name);
  std::function<int()> chosen;
  try {
    app.set_version_flag("--version", name + " " + version());
    Command program(app, chosen);
    define(program);
    app.parse(argc, argv);
    if (!chosen) {
      return complain(fmt::format("no command given; `{} --help` lists them", name), 2);
    }
    const int status = chosen();
    if (std::fflush(stdout) != 0) {
      return complain("cannot write the result: " + errno_text(errno), 1);
    }
    return status;
  } catch (const CLI::Success& request) {
    return app.exit(request);
  } catch (const CLI::ParseError& error) {
    return complain(fmt::format("{}; see `{} --help`", error.what(), name), 2);
  } catch (const BadInput& error) {
    return complain(error.what(), 2);
  } catch (const std::exception& error) {
    return complain(error.what(), 1);
  }
}

}  // namespace coolsched
