// What the report's page shows of a job file and not of a trace: windows, weights and causes.
#pragma once

#include <string>
#include <vector>

#include "policies/paper/model/review.h"
#include "tools/trace/run_report.h"

namespace coolsched::trace {

// As JSON, for the jobs that have a row of their own in `run`. `remark` goes under the heading.
std::string job_details(const JobSet& jobs, const Outcome& outcome, const Model& model,
                        const RunReport& run, std::string_view remark);

// Puts those into a page from render_page(): one for each of its runs, and "null" for a trace.
std::string with_job_details(std::string page, const std::vector<std::string>& details);

}  // namespace coolsched::trace
