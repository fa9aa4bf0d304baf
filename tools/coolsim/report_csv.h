// A report's figures as CSV.
#pragma once

#include <string>
#include <string_view>

namespace coolsched {

// A row for each figure in the report's JSON: of each run, and of its domains, CPUs and tasks. So
// the columns are the same for every input, and stay when a figure is added.
std::string figures_as_csv(std::string_view figures_json);

}  // namespace coolsched
