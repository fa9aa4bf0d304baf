#include <fmt/core.h>

#include "formats/jobs/job_file.h"
#include "options.h"
#include "policies/paper/claims/random_jobs.h"
#include "policies/paper/claims/reductions.h"
#include "support/error.h"
#include "support/text.h"

namespace coolsched {
namespace {

struct RandomOptions {
  std::string jobs = "20";
  std::optional<std::string> horizon;
  std::string window = "8";
  std::string min_heat = "0";
  std::string max_heat = "2";
  std::string max_weight = "1";
  std::string max_length = "1";
  std::string seed = "0";

  void declare(Command& command) {
    command.option("-n,--jobs", jobs, "How many")
        .option("--horizon", horizon, "Releases fall before this slot; 4/5 of --jobs unless given")
        .option("--window", window, "The most slots from a release to its deadline")
        .option("--min-heat", min_heat, "Heats are drawn from here...")
        .option("--max-heat", max_heat, "...to here, in 200 steps")
        .option("--max-weight", max_weight, "Weights are whole, from 1 to this")
        .option("--max-length", max_length, "Lengths are from 1 to this many slots")
        .option("--seed", seed, "The same seed gives the same jobs on any machine");
  }
};

struct PartitionOptions {
  std::vector<std::string> numbers;

  void declare(Command& command) {
    command.option("NUMBERS", numbers, "3n whole numbers, apart by commas or spaces");
  }
};

struct MatchingOptions {
  std::array<std::string, 3> sets;

  void declare(Command& command) {
    command.required("A", sets[0], "n whole numbers, such as 1,2,3")
        .required("B", sets[1], "n more")
        .required("C", sets[2], "n more");
  }
};

Numbers parse_source_numbers(std::string list) {
  std::ranges::replace_if(
      list, [](char letter) { return letter == ';' || (letter > 0 && letter <= ' '); }, ',');
  Numbers numbers;
  for (const std::string_view word : split(list, ',')) {
    if (!word.empty()) {
      numbers.push_back(parse_whole_option("the instance", word, 0, kLatestSlot));
    }
  }
  return numbers;
}

int print_jobs(const JobSet& jobs) {
  fmt::print("{}", format_jobs(jobs));
  return 0;
}

int generate_random(const RandomOptions& options) {
  constexpr Slot kFarthest = kLatestSlot / 2;
  const Slot count = parse_whole_option("--jobs", options.jobs, 1, kMostWork);
  const RandomJobs shape{
      .count = static_cast<size_t>(count),
      .horizon = options.horizon ? parse_whole_option("--horizon", *options.horizon, 1, kFarthest)
                                 : std::max<Slot>(1, count * 4 / 5),
      .longest_window = parse_whole_option("--window", options.window, 1, kFarthest),
      .lowest_heat = parse_exact_option("--min-heat", options.min_heat),
      .highest_heat = parse_exact_option("--max-heat", options.max_heat),
      .heaviest = parse_whole_option("--max-weight", options.max_weight, 1, kLatestSlot),
      .longest_job = parse_whole_option("--max-length", options.max_length, 1, kMostWork / count)};
  if (shape.lowest_heat > shape.highest_heat) {
    throw BadInput("--min-heat is above --max-heat; swap them");
  }
  return print_jobs(draw_jobs(shape, parse_seed_option(options.seed)));
}

int generate_partition(const PartitionOptions& options) {
  std::string list;
  for (const std::string& word : options.numbers) {
    list += word + ",";
  }
  return print_jobs(reduce_partition(parse_source_numbers(list)));
}

int generate_matching(const MatchingOptions& options) {
  const auto& [a, b, c] = options.sets;
  return print_jobs(
      reduce_matching({parse_source_numbers(a), parse_source_numbers(b), parse_source_numbers(c)}));
}

}  // namespace

void add_generate_command(Command& program) {
  Command generate = program.subcommand("generate", "Write a job file to standard output");
  add_subcommand(generate, "random", "A seeded random set", generate_random);
  add_subcommand(generate, "partition", "The reduction from 3-Partition", generate_partition);
  add_subcommand(generate, "matching", "The reduction from Numerical 3D Matching",
                 generate_matching);
  generate.action(
      []() -> int { throw BadInput("say what to generate: random, partition or matching"); });
}

}  // namespace coolsched
