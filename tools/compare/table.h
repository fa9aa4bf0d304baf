// A comparison's results for people at a terminal.
#pragma once

#include <string>

#include "tools/compare/comparison.h"

namespace coolsched::compare {

std::string as_table(const Comparison& comparison);  // of one run or more

// One run's figures, or its failure, in a few words.
std::string describe_run(const Run& run);

}  // namespace coolsched::compare
