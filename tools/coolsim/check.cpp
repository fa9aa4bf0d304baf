#include <fmt/core.h>

#include "formats/jobs/results.h"
#include "formats/jobs/schedule_file.h"
#include "options.h"
#include "policies/paper/online/reasonable.h"

namespace coolsched {
namespace {

struct CheckOptions {
  std::string jobs;
  std::string schedule;
  ModelOptions model;
  ResultStyle style;

  void declare(Command& command) {
    declare_jobs(command, jobs);
    command.required("SCHEDULE", schedule,
                     "JSON as `run --json` prints it, a CSV of slot,job, or -");
    model.declare_cooling(command);
    model.declare_speeds(command);
    model.declare_throttle(command);
    declare_json(command, style.json);
    style.add_flags(command);
  }
};

Verdict verdict_on(const JobSet& jobs, const Schedule& schedule, const Model& model) {
  Verdict verdict{.subject = "the schedule", .remark = "valid"};
  verdict.fields.add("valid", true);
  if (levels_of(model).size() > 1) {
    return verdict;  // the paper defines "reasonable" for one speed only
  }
  const auto fault = why_unreasonable(jobs, schedule, model.cooling);
  verdict.remark += fault ? ", but not reasonable: " + *fault : " and reasonable";
  verdict.fields.add("reasonable", !fault);
  if (fault) {
    verdict.fields.add("unreasonable_because", *fault);
  }
  return verdict;
}

int check_schedule(const CheckOptions& options) {
  require_one_stdin(options.jobs, options.schedule);
  const auto [jobs, model] = options.model.read(options.jobs);
  try {
    const Outcome outcome =
        review(jobs, read_schedule(options.schedule, jobs, model.levels), model);
    print_outcome(jobs, model, outcome, verdict_on(jobs, outcome.schedule, model), options.style);
    return 0;
  } catch (const InvalidSchedule& fault) {
    JsonFields fields;
    fields.add("version", 1).add("valid", false).add("fault", fault.what());
    fmt::print("{}\n", options.style.json
                           ? fields.object()
                           : fmt::format("invalid at {}: {}", describe_core(model), fault.what()));
    return 1;
  }
}

}  // namespace

void add_check_command(Command& program) {
  add_subcommand(program, "check", "Verify a schedule, and say whether it is reasonable",
                 check_schedule);
}

}  // namespace coolsched
