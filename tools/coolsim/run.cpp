#include "formats/jobs/results.h"
#include "options.h"
#include "policies/paper/online/simulation.h"

namespace coolsched {
namespace {

struct RunOptions {
  std::string jobs;
  std::string policy;
  ModelOptions model;
  ResultStyle style;

  void declare(Command& command) {
    declare_jobs(command, jobs);
    declare_policy(command, policy);
    model.declare_cooling(command);
    model.declare_speeds(command);
    model.declare_chance(command);
    model.declare_throttle(command);
    declare_json(command, style.json);
    style.add_flags(command);
  }
};

int run_policy(const RunOptions& options) {
  const PolicyEntry& policy = find_policy(options.policy);
  const auto [jobs, model] = options.model.read(options.jobs);
  Schedule schedule = simulate(jobs, *policy.make(parse_seed_option(options.model.seed)), model);
  Verdict verdict{.subject = std::string(policy.name) + (model.throttle ? ", throttled," : "")};
  verdict.fields.add("policy", policy.name);
  print_outcome(jobs, model, review(jobs, std::move(schedule), model), verdict, options.style);
  return 0;
}

}  // namespace

void add_run_command(Command& program) {
  add_subcommand(program, "run", "Run a policy on a job file, exactly", run_policy);
}

}  // namespace coolsched
