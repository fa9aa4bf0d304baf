// Turns a simulated schedule into what `coolsim report` shows.
#pragma once

#include "policies/paper/model/review.h"
#include "tools/trace/run_report.h"

namespace coolsched::trace {

// A simulated schedule as a report on one CPU, in which a tick is a slot and the cap is 1.
RunReport report_on_jobs(const JobSet& jobs, const Outcome& outcome, const Model& model);

}  // namespace coolsched::trace
