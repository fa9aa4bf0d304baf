#include "options.h"

#include <fmt/core.h>

#include <limits>
#include <tuple>

#include "support/error.h"
#include "support/text.h"

namespace coolsched {

void ModelOptions::declare_cooling(Command& command) {
  command.option(
      "-R,--cooling", cooling,
      "The cooling factor, above 1: t becomes (t + h) / R. Else what the file states, or 2");
}

void ModelOptions::declare_chance(Command& command) {
  command.option("--heat-error", heat_error, "Heats are known only to within this fraction")
      .option("--seed", seed, "For a randomised policy and for --heat-error");
}

void ModelOptions::declare_speeds(Command& command) {
  command.option("--speeds", speeds,
                 "Frequency levels, such as 1,3/4,1/2. Heat falls as the square of the speed, "
                 "unless a colon gives its share, as in 1,1/2:0.3");
}

void ModelOptions::declare_throttle(Command& command) {
  command.flag("--throttle", throttle,
               "The hardware baseline: run at 1/2, 1/4 or 1/8 speed when too hot");
}

Model ModelOptions::model(const StatedCore& stated) const {
  Model model{
      .cooling = cooling ? parse_cooling(*cooling) : stated.cooling.value_or(Model{}.cooling),
      .heat_error = parse_heat_error(heat_error),
      .error_seed = parse_seed_option(seed),
      .throttle = throttle};
  if (!speeds) {
    model.levels = throttle ? Levels() : stated.levels.value_or(Levels());
    return model;
  }
  if (throttle) {
    throw BadInput("--throttle has speeds of its own; give either it or --speeds");
  }
  try {
    model.levels = parse_levels(*speeds);
  } catch (const BadInput& error) {
    throw BadInput(fmt::format("--speeds: {}", error.what()));
  }
  return model;
}

std::pair<JobSet, Model> ModelOptions::read(const std::string& jobs_path) const {
  std::ignore = model();  // a bad flag is refused before a long file is read
  StatedCore stated;
  JobSet jobs = read_jobs(jobs_path, &stated);
  return {std::move(jobs), model(stated)};
}

void declare_jobs(Command& command, std::string& path) {
  command.required("JOBS", path, "A CSV of release,deadline,heat, or - for standard input");
}

void declare_json(Command& command, bool& json) {
  command.flag("--json", json, "Print JSON");
}

void declare_policy(Command& command, std::string& name) {
  std::string names;
  for (const PolicyEntry& entry : policy_table()) {
    names += fmt::format("{}{}", names.empty() ? "" : ", ", entry.name);
  }
  name = kDefaultPolicy;
  command.option("-p,--policy", name, "One of " + names);
}

void require_one_stdin(const std::string& jobs_path, const std::string& schedule_path) {
  if (jobs_path == "-" && schedule_path == "-") {
    throw BadInput("the jobs and the schedule cannot both be standard input; name a file for one");
  }
}

Number parse_exact_option(std::string_view option, std::string_view text) {
  try {
    return parse_exact(trim(text));
  } catch (const BadInput& error) {
    throw BadInput(fmt::format("{}: {}", option, error.what()));
  }
}

std::int64_t parse_whole_option(std::string_view option, std::string_view text, std::int64_t least,
                                std::int64_t most) {
  const auto whole = parse_exact_option(option, text).whole();
  if (!whole || *whole < least || *whole > most) {
    throw BadInput(fmt::format("{}: {} is not a whole number from {} to {}", option, quote(text),
                               least, most));
  }
  return *whole;
}

std::uint64_t parse_seed_option(std::string_view text) {
  return static_cast<std::uint64_t>(
      parse_whole_option("--seed", text, 0, std::numeric_limits<std::int64_t>::max()));
}

}  // namespace coolsched
