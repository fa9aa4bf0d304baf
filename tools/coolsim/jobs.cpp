#include <fmt/core.h>

#include "formats/jobs/job_file.h"
#include "options.h"
#include "support/error.h"
#include "tools/trace/input.h"
#include "tools/trace/jobs/conversion.h"
#include "trace_options.h"

namespace coolsched {
namespace {

struct JobsOptions {
  std::string trace;
  TraceFlags flags;
  std::optional<std::string> slot;

  void declare(Command& command) {
    command.required("TRACE", trace, "From `coolctl record` or `trace-cmd report`, or -")
        .option("--slot", slot, "The time that a slot stands for; else up to 1/16 of a deadline");
    flags.declare(command, "NAME=16ms gives the tasks of that name a deadline; repeatable");
  }
};

int write_jobs(const JobsOptions& options) {
  const trace::TraceOptions window = options.flags.parse();
  const auto slot = options.slot ? std::optional(parse_duration(*options.slot)) : std::nullopt;
  if (slot && *slot < std::chrono::microseconds(1)) {
    throw BadInput("--slot is too short; give 1us or more, such as 1ms");
  }
  trace::Input input(options.trace);
  const trace::RunReport run =
      trace::read_trace(input.name(), [&] { return input.next_text(); }, window);
  for (const std::string& warning : run.warnings) {
    fmt::print(stderr, "coolsim: {}: {}\n", run.input, warning);
  }
  const trace::Conversion made = trace::convert_jobs(run, slot);
  fmt::print("{}# A slot is {}. In the trace {} of these {} jobs were in time. This leaves out:\n",
             format_core(made.model), format_duration(made.slot), made.met, made.jobs.size());
  for (const std::string& note : made.left_out) {
    fmt::print("# - {}\n", note);
  }
  fmt::print("{}", format_jobs(made.jobs));
  return 0;
}

}  // namespace

void add_jobs_command(Command& program) {
  add_subcommand(program, "jobs", "Turn the jobs of a trace into a job file, for the solver",
                 write_jobs);
}

}  // namespace coolsched
