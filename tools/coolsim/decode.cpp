#include <fmt/core.h>

#include "formats/jobs/job_file.h"
#include "formats/jobs/json_writer.h"
#include "formats/jobs/schedule_file.h"
#include "options.h"
#include "policies/paper/claims/reductions.h"

namespace coolsched {
namespace {

struct DecodeOptions {
  std::string jobs;
  std::string schedule;
  bool json = false;

  void declare(Command& command) {
    command.required("JOBS", jobs, "A file from `generate partition` or `generate matching`")
        .required("SCHEDULE", schedule, "One that completes every job, or - for standard input");
    declare_json(command, json);
  }
};

int decode_schedule(const DecodeOptions& options) {
  require_one_stdin(options.jobs, options.schedule);
  const JobSet jobs = read_jobs(options.jobs);
  std::string lines;
  std::vector<std::string> triples;
  for (const auto& [a, b, c] : decode_triples(jobs, read_schedule(options.schedule, jobs))) {
    lines += fmt::format("{} + {} + {} = {}\n", a, b, c, a + b + c);
    triples.push_back(fmt::format("[{}, {}, {}]", a, b, c));
  }
  JsonFields result;
  result.add("version", 1).add_json("triples", json_array(triples));
  fmt::print("{}", options.json ? result.object() + "\n" : lines);
  return 0;
}

}  // namespace

void add_decode_command(Command& program) {
  add_subcommand(program, "decode", "Turn a full schedule back into its partition or matching",
                 decode_schedule);
}

}  // namespace coolsched
