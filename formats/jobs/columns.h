// Headings and exact numbers in the tables that hold jobs and schedules.
#pragma once

#include <string>
#include <string_view>

#include "formats/table.h"
#include "policies/paper/model/model.h"

namespace coolsched {

// A heading without its case, punctuation or unit: "Release Time (slots)" -> "releasetime".
std::string heading_key(std::string_view heading);

// The current row's cell, which messages call `what`. Each throws BadInput with the line.
Number exact_cell(const TableReader& table, size_t column, std::string_view what);
// For values that may well be in the thousands, where "1,234" is refused as ambiguous.
Number large_cell(const TableReader& table, size_t column, std::string_view what);
Slot whole_cell(const TableReader& table, size_t column, std::string_view what);

}  // namespace coolsched
