// Writes the HTML report.
#pragma once

#include <span>
#include <string>

#include "tools/trace/run_report.h"

namespace coolsched::trace {

// One HTML page that needs no other file and no network. Its sources are in page/.
std::string render_page(std::span<const RunReport> runs);

}  // namespace coolsched::trace
