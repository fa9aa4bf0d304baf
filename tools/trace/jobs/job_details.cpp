#include "tools/trace/jobs/job_details.h"

#include <fmt/format.h>
#include <fmt/ranges.h>

#include <algorithm>

#include "formats/jobs/json_writer.h"
#include "formats/jobs/results.h"
#include "support/text.h"

namespace coolsched::trace {
namespace {

// A flat list of slot, job and level. It is null where the page could not draw them all.
std::string turns_json(const Schedule& schedule, bool every_job_has_a_row) {
  constexpr size_t kMostTurns = 50'000;
  if (!every_job_has_a_row || schedule.size() > kMostTurns) {
    return "null";
  }
  std::vector<std::string> turns;
  turns.reserve(schedule.size());
  for (const Turn& turn : schedule) {
    turns.push_back(fmt::format("{},{},{}", turn.slot, turn.job, turn.level));
  }
  return json_array(turns);
}

}  // namespace

std::string job_details(const JobSet& jobs, const Outcome& outcome, const Model& model,
                        const RunReport& run, std::string_view remark) {
  const auto own_rows = static_cast<size_t>(
      std::ranges::count_if(run.tasks, [](const TaskRow& row) { return row.id >= 0; }));
  std::vector<std::string> rows;
  auto miss = outcome.missed.begin();
  for (JobId id = 0; id < own_rows; ++id) {
    const Job& job = jobs[id];
    JsonFields row;
    row.add("release", job.release).add("deadline", job.deadline);
    row.add("weight", job.weight.approx()).add("length", job.length);
    if (miss != outcome.missed.end() && miss->job == id) {
      row.add("cause", explain(*miss++, jobs));
    }
    rows.push_back(row.object());
  }
  std::vector<std::string> speeds;
  for (LevelId level = 0; level < levels_of(model).size(); ++level) {
    speeds.push_back(json_number(levels_of(model)[level].speed.approx()));
  }
  JsonFields details;
  details.add("core", describe_core(model) + (model.throttle ? ", throttled" : ""));
  details.add("remark", remark).add("weighted", is_weighted(jobs)).add("weight", outcome.weight);
  details.add_json("speeds", json_array(speeds)).add_json("jobs", json_array(rows));
  return details.add_json("turns", turns_json(outcome.schedule, own_rows == jobs.size())).object();
}

std::string with_job_details(std::string page, const std::vector<std::string>& details) {
  constexpr std::string_view kOpening = R"(<script id="jobs" type="application/json">)";
  // A job's name must not be able to close the script element.
  const std::string json = json_array(details);
  return page.insert(page.find(kOpening) + kOpening.size(),
                     fmt::to_string(fmt::join(split(json, '<'), "\\u003c")));
}

}  // namespace coolsched::trace
