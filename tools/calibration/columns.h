// Which columns of a log hold the time, the temperature and the load, going by its header.
#pragma once

#include <optional>
#include <string>
#include <string_view>
#include <vector>

#include "formats/rows.h"

namespace coolsched {

// What the user says of a log. A column goes by its name, with or without the unit, by a pattern
// such as CPU*_load, or by its number from 1. Those not given are found.
struct ColumnNames {
  std::optional<std::string> time;
  std::optional<std::string> temp;
  std::vector<std::string> loads;
  std::optional<std::string> time_unit;
};

struct Columns {
  size_t time = 0;
  size_t temp = 0;
  std::vector<size_t> loads;
};

// Throws BadInput, listing the candidates, unless each column is beyond doubt.
Columns find_columns(const std::vector<std::string>& header, const ColumnNames& given);

bool looks_like_log_header(Cells cells, const ColumnNames& given);

// The last word, in lower case and without a degree sign: "mc" for "CPU_0_temp/m°C".
std::string unit_of(std::string_view column);
std::optional<double> seconds_per(std::string_view unit);

}  // namespace coolsched
