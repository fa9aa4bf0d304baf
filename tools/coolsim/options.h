// What coolsim's commands have in common.
#pragma once

#include <cstdint>
#include <memory>
#include <optional>
#include <string>
#include <string_view>
#include <utility>

#include "formats/jobs/job_file.h"
#include "policies/paper/model/model.h"
#include "policies/policy.h"
#include "support/cli.h"

namespace coolsched {

// Adds a subcommand that owns an `Options`, which has `void declare(Command&)`.
template <typename Options>
void add_subcommand(Command& parent, const std::string& name, const std::string& help,
                    int (*run)(const Options&)) {
  const auto options = std::make_shared<Options>();
  Command command = parent.subcommand(name, help);
  options->declare(command);
  command.action([options, run] { return run(*options); });
}

struct ModelOptions {
  std::optional<std::string> cooling;
  std::string heat_error = "0";
  std::string seed = "0";
  bool throttle = false;
  std::optional<std::string> speeds;

  void declare_cooling(Command& command);
  void declare_chance(Command& command);
  void declare_speeds(Command& command);
  void declare_throttle(Command& command);
  // A flag goes before what the file states.
  [[nodiscard]] Model model(const StatedCore& stated = {}) const;
  [[nodiscard]] std::pair<JobSet, Model> read(const std::string& jobs_path) const;
};

void declare_jobs(Command& command, std::string& path);
void declare_json(Command& command, bool& json);
void declare_policy(Command& command, std::string& name);
// Throws BadInput if both would be read from standard input.
void require_one_stdin(const std::string& jobs_path, const std::string& schedule_path);

// An option's value. Each throws BadInput that names `option`.
Number parse_exact_option(std::string_view option, std::string_view text);
std::int64_t parse_whole_option(std::string_view option, std::string_view text, std::int64_t least,
                                std::int64_t most);
std::uint64_t parse_seed_option(std::string_view text);

}  // namespace coolsched
