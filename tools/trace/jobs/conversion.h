// Turns the jobs of a trace into jobs of the paper's model, which the solver can take.
#pragma once

#include <optional>
#include <string>
#include <vector>

#include "policies/paper/model/model.h"
#include "support/units.h"
#include "tools/trace/run_report.h"

namespace coolsched::trace {

// The model has one core, so each CPU's jobs follow those of the CPU before, after a gap in which
// the core cools. Whatever is rounded is rounded in the optimum's favour.
struct Conversion {
  JobSet jobs;
  Model model;
  Nanos slot{};
  std::uint64_t met = 0;  // of these jobs, in the trace
  std::vector<std::string> left_out;
};

// Without `slot`, it chooses one. Throws BadInput if the trace has no jobs, or the slot makes too
// much work of them.
Conversion convert_jobs(const RunReport& run, std::optional<Nanos> slot = {});

}  // namespace coolsched::trace
