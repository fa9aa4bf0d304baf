#include <fmt/core.h>

#include "formats/jobs/results.h"
#include "options.h"
#include "policies/paper/online/reasonable.h"
#include "policies/paper/online/simulation.h"
#include "search_limits.h"
#include "support/text.h"

namespace coolsched {
namespace {

struct CompareOptions {
  std::string jobs;
  ModelOptions model;
  SolverOptions solver;
  bool json = false;

  void declare(Command& command) {
    declare_jobs(command, jobs);
    model.declare_cooling(command);
    model.declare_speeds(command);
    model.declare_chance(command);
    solver.declare(command);
    declare_json(command, json);
  }
};

// A policy or the optimum, ready for either kind of output.
struct ResultRow {
  std::vector<std::string> cells;
  JsonFields fields;
};

ResultRow result_row(std::string_view name, const Outcome& outcome, double optimum,
                     std::optional<bool> reasonable) {
  const double ratio = optimum == outcome.weight ? 1 : optimum / outcome.weight;
  const double flow = outcome.flow_time / std::max(1.0, static_cast<double>(outcome.completed));
  ResultRow row{{std::string(name), std::to_string(outcome.completed),
                 fmt::format("{:.15g}", outcome.weight), fmt::format("{:.3f}", ratio),
                 std::to_string(outcome.makespan), fmt::format("{:.2f}", flow)}};
  row.fields.add("name", name).add("ratio", ratio);
  add_totals(row.fields, outcome);
  if (reasonable) {
    row.cells.emplace_back(*reasonable ? "yes" : "no");
    row.fields.add("reasonable", *reasonable);
  }
  return row;
}

int compare_policies(const CompareOptions& options) {
  const auto [jobs, model] = options.model.read(options.jobs);
  const TimedSolution timed = solve_within(jobs, model, options.solver);
  const Solution& best = timed.solution;
  const auto run = [&](const PolicyEntry& policy, const Model& core) {
    const std::uint64_t seed = parse_seed_option(options.model.seed);
    return review(jobs, simulate(jobs, *policy.make(seed), core), core);
  };
  const bool one_speed = model.levels.size() == 1;  // the paper defines "reasonable" for no more
  const auto rate = [&](std::string_view name, const Outcome& outcome) {
    const auto reasonable =
        one_speed ? std::optional(!why_unreasonable(jobs, outcome.schedule, model.cooling))
                  : std::nullopt;
    return result_row(name, outcome, best.outcome.weight, reasonable);
  };

  ResultRow optimum = rate(best.optimal() ? "optimum" : "best found", best.outcome);
  std::vector<std::vector<std::string>> table{
      {"policy", "completed", "weight", "ratio", "makespan", "mean flow", "reasonable"},
      optimum.cells};
  table.front().resize(optimum.cells.size());
  std::vector<std::string> policies;
  for (const PolicyEntry& policy : policy_table()) {
    const ResultRow row = rate(policy.name, run(policy, model));
    table.push_back(row.cells);
    policies.push_back(row.fields.object());
  }
  Model throttled = model;
  throttled.throttle = true;
  const ResultRow hardware = result_row("edf --throttle", run(find_policy("edf"), throttled),
                                        best.outcome.weight, std::nullopt);
  table.push_back(hardware.cells);

  if (options.json) {
    optimum.fields.add("optimal", best.optimal()).add("upper_bound", best.upper_bound.approx());
    JsonFields result;
    add_core(result.add("version", 1), model);
    result.add("jobs", jobs.size());
    result.add_json("optimum", optimum.fields.object()).add_json("policies", json_array(policies));
    fmt::print("{}\n", result.add_json("hardware", hardware.fields.object()).object());
  } else {
    fmt::print("{}\n{} jobs at {}; {}\n", format_table(table), jobs.size(), describe_core(model),
               describe_proof(timed));
  }
  return 0;
}

}  // namespace

void add_compare_command(Command& program) {
  add_subcommand(program, "compare", "Set every policy beside the optimum", compare_policies);
}

}  // namespace coolsched
