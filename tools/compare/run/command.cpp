// coolctl compare: its flags, and where its results go.
#include <fmt/core.h>

#include <algorithm>

#include "daemon/settings/values.h"
#include "support/files.h"
#include "support/text.h"
#include "tools/compare/exports.h"
#include "tools/compare/run/session.h"
#include "tools/compare/table.h"
#include "tools/coolctl/commands.h"
#include "tools/coolctl/options.h"
#include "tools/export/output_file.h"
#include "tools/trace/syntax.h"

namespace coolsched::compare {
namespace {

struct CompareOptions : CommonOptions {
  std::vector<std::string> words;
  std::vector<std::string> policies;
  bool uncapped = false;
  bool no_peer = false;
  std::string runs = std::to_string(kDefaultRounds);
  std::vector<std::string> deadlines;
  std::optional<std::string> prepare;
  std::optional<std::string> start;
  std::string max_rest = "2m";
  std::optional<std::string> page;
  std::optional<std::string> csv;
};

size_t parse_runs(std::string_view text) {
  constexpr size_t kMostRuns = 100;
  const auto runs = parse_integer<size_t>(text);
  if (!runs || *runs < 1 || *runs > kMostRuns) {
    throw BadInput(
        fmt::format("--runs {} is no number of runs; give from 1 to {}", quote(text), kMostRuns));
  }
  return *runs;
}

Deadlines parse_deadlines(const std::vector<std::string>& texts) {
  Deadlines deadlines;
  for (const std::string& text : texts) {
    if (text.find('=') == std::string::npos) {
      deadlines.of_command_s = parse_deadline(text);
    } else if (deadlines.by_name.emplace_back(parse_deadline_rule(text)).by !=
               RuleTarget::By::kComm) {
      throw BadInput(
          fmt::format("--deadline {} names no task; write 16ms, or game=16ms", quote(text)));
    }
  }
  return deadlines;
}

void add_policies(std::string_view name, Comparison& comparison) {
  for (const PolicyEntry& entry :
       name == "all" ? policy_table() : std::span(&find_policy(name), 1)) {
    comparison.add_contender({.name = std::string(entry.name), .policy = std::string(entry.name)});
  }
}

// All that can be refused without the daemon.
Comparison plan_comparison(const CompareOptions& options) {
  if (options.words.empty()) {
    throw BadInput("no command to compare; write `coolctl compare -- COMMAND`");
  }
  Comparison comparison{.command = options.words,
                        .kernel = read_attribute("/proc/sys/kernel/osrelease").value_or(""),
                        .rounds = parse_runs(options.runs)};
  if (options.start) {
    comparison.start_c = parse_celsius(*options.start);
    if (*comparison.start_c <= 0) {
      throw BadInput("a CPU does not cool to that --start; give, say, 45, or leave it out");
    }
  }
  for (const std::string& name : options.policies) {
    add_policies(name, comparison);
  }
  return comparison;
}

void add_other_contenders(const CompareOptions& options, const Status& status,
                          Comparison& comparison) {
  const std::optional<std::string> no_peer = options.no_peer ? "--no-peer" : why_no_peer(status);
  if (options.policies.empty()) {
    add_policies(status.policy, comparison);
    // With no rival, the policy in force is set against the others.
    for (const PolicyEntry& entry : policy_table()) {
      if (no_peer && !options.uncapped && entry.name != status.policy) {
        add_policies(entry.name, comparison);
      }
    }
  }
  if (!no_peer) {
    comparison.add_contender({"frequency peer", Contender::Kind::kFrequencyPeer});
  } else if (!options.no_peer) {
    say(comparison.left_out.emplace_back("the frequency peer is left out: " + *no_peer));
  }
  if (options.uncapped) {
    comparison.add_contender({"uncapped", Contender::Kind::kUncapped});
  }
}

// Files are also written after each run, so that not even kill -9 loses one.
void write_files(const Outputs& outputs, const Comparison& comparison, bool at_end) {
  if (outputs.csv && (at_end || is_replaceable(*outputs.csv))) {
    write_output(*outputs.csv, export_csv(comparison));
  }
  if (outputs.page && (at_end || is_replaceable(*outputs.page))) {
    write_output(*outputs.page, export_page(comparison));
  }
}

void make_runs(const CompareOptions& options, Method method, const Outputs& outputs,
               Comparison& comparison) {
  const Supervisor supervisor;
  BorrowedDaemon daemon(options.socket, method.deadlines.by_name);
  const Status& status = daemon.as_found();
  comparison.cap_c = status.cap_c;
  add_other_contenders(options, status, comparison);
  // The user's standing rules count too. They go first, since a later rule wins.
  std::vector<DeadlineRule>& rules = method.deadlines.by_name;
  std::ranges::copy_if(status.deadlines, std::inserter(rules, rules.begin()),
                       [](const DeadlineRule& rule) { return rule.by == RuleTarget::By::kComm; });
  Session(supervisor, daemon, std::move(method), comparison).run_all([&] {
    try {
      write_files(outputs, comparison, false);
    } catch (const Failure& failure) {
      say(fmt::format("coolctl: {}", failure.what()));  // there may be room again at the end
    }
  });
}

int compare_command(const CompareOptions& options) {
  Comparison comparison = plan_comparison(options);
  const Method method{options.prepare, parse_duration(options.max_rest),
                      parse_deadlines(options.deadlines)};
  const Outputs outputs{options.json, options.page, options.csv};
  outputs.check();
  try {
    make_runs(options, method, outputs, comparison);
  } catch (const Failure& failure) {
    if (comparison.runs.empty()) {
      throw;
    }
    comparison.stopped = failure.what();
    say("coolctl: " + comparison.stopped);
  }
  // Neither a full disk nor a terminal that has gone may cost the results in the other place.
  if (options.json) {
    std::puts(export_json(comparison).c_str());
  } else if (outputs.leave_stdout_free()) {
    std::fputs(as_table(comparison).c_str(), stdout);
  }
  write_files(outputs, comparison, true);
  const auto failed = [](const Run& run) { return !run.failure.empty(); };
  return !comparison.stopped.empty() || std::ranges::any_of(comparison.runs, failed) ? 1 : 0;
}

}  // namespace
}  // namespace coolsched::compare

void coolsched::add_compare_command(Command& program, const std::vector<char*>& job) {
  const auto options = std::make_shared<compare::CompareOptions>();
  program
      .subcommand("compare",
                  "Time a command under policies and a frequency limit: compare -- COMMAND")
      .option("--policy", options->policies,
              "A policy to try, or all; repeatable. The rest are set against the first; else the "
              "one in force")
      .flag("--uncapped", options->uncapped,
            "Also try the kernel with no cap but the hardware's own")
      .flag("--no-peer", options->no_peer, "Do not try the kernel under a frequency limit")
      .option("--runs", options->runs, "How many times to run it under each")
      .option("--deadline", options->deadlines,
              "16ms for each of the command's threads, or NAME=16ms for the tasks of that name; "
              "repeatable")
      .option("--prepare", options->prepare,
              "A shell command for before each run, such as 'make clean'")
      .option(
          "--start", options->start,
          "The temperature at which each run starts; else where the chip settles after a warm-up")
      .option("--max-rest", options->max_rest,
              "After this long, a run starts however warm the chip is")
      .option("-o,--output", options->page, "The HTML page to write")
      .option("--csv", options->csv, "The CSV file to write, with a row for each run")
      .flag("--json", options->json, "Print the result as JSON")
      .option("--socket", options->socket, "The daemon's socket; also $COOLSCHED_SOCKET")
      .option("COMMAND", options->words, "The command and its arguments, after --")
      .action([options, job] {
        options->words.insert(options->words.end(), job.begin(), job.end());
        return compare::compare_command(*options);
      });
}
