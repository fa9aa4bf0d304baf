// A comparison's results as JSON, CSV and HTML. docs/comparing.md has the formats.
#pragma once

#include <string>

#include "tools/compare/comparison.h"

namespace coolsched::compare {

inline constexpr int kExportVersion = 1;

std::string export_json(const Comparison& comparison);
std::string export_csv(const Comparison& comparison);   // a row for each run
std::string export_page(const Comparison& comparison);  // it needs no other file and no network

}  // namespace coolsched::compare
