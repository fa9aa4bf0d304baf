#include "support/cli.h"

#include <fmt/core.h>
#include <sys/resource.h>

#include <CLI/CLI.hpp>
#include <cerrno>
#include <cstdio>
#include <cstdlib>
#include <exception>
#include <system_error>

#include "support/error.h"
#include "support/text.h"

namespace coolsched {
namespace {

void print_out_of_memory() {
  for (const auto& [resource, flag] : {std::pair(RLIMIT_AS, 'v'), std::pair(RLIMIT_DATA, 'd')}) {
    if (rlimit limit{}; getrlimit(resource, &limit) == 0 && limit.rlim_cur != RLIM_INFINITY) {
      std::fprintf(stderr,
                   "%s: out of memory under this process's limit of %llu MiB; raise "
                   "`ulimit -%c`, or use a smaller input\n",
                   program_invocation_short_name,
                   static_cast<unsigned long long>(limit.rlim_cur >> 20U), flag);
      return;
    }
  }
  std::fprintf(stderr, "%s: out of memory; free some, or use a smaller input\n",
               program_invocation_short_name);
}

// The standard library's words for these name neither the cause nor the fix. Returns whether the
// exception in flight is one of them, and has now been reported.
bool report_exhaustion() {
  try {
    throw;
  } catch (const std::bad_alloc&) {
    print_out_of_memory();
  } catch (const std::length_error&) {  // a container was asked for more than any memory holds
    print_out_of_memory();
  } catch (const std::system_error& error) {
    // std::thread gives the bare code, where other callers add what they were doing.
    if (error.code() != std::errc::resource_unavailable_try_again ||
        error.what() != error.code().message()) {
      return false;
    }
    std::fprintf(stderr,
                 "%s: cannot start a thread: out of memory or of processes; raise `ulimit -v`, "
                 "`ulimit -u` or the service's TasksMax\n",
                 program_invocation_short_name);
  } catch (...) {
    return false;
  }
  return true;
}

// An exception in another thread, or in a destructor, never reaches run_program().
void report_exhaustion_on_terminate() {
  static const std::terminate_handler previous = std::set_terminate([] {
    if (std::current_exception() && report_exhaustion()) {
      std::_Exit(1);
    }
    previous();
  });
}

}  // namespace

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

void exit_out_of_memory() {
  print_out_of_memory();
  std::_Exit(1);
}

int run_program(const std::string& name, const std::string& help, int argc, char** argv,
                const std::function<void(Command&)>& define) {
  const auto complain = [&](const std::string& message, int status) {
    std::fputs(fmt::format("{}: {}\n", name, printable(message)).c_str(), stderr);
    return status;
  };
  report_exhaustion_on_terminate();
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
    return report_exhaustion() ? 1 : complain(error.what(), 1);
  }
}

}  // namespace coolsched
