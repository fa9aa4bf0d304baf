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
  std::optional<double> interval_s;  // between rows, in place of a column of times
};

struct Columns {
  std::optional<size_t> time;
  size_t temp = 0;
  std::vector<size_t> loads;
  // These may explain the temperature better than the load does.
  std::optional<size_t> power;
  std::vector<size_t> frequencies;
  std::optional<size_t> cpu;  // says which CPU a row is of, or that it sums them up
};

// Throws BadInput, listing the candidates, unless each column is beyond doubt.
Columns find_columns(const std::vector<std::string>& header, Cells first_row,
                     const ColumnNames& given);

// Whether this cell of Columns::cpu marks a row of all CPUs, as in turbostat and mpstat.
bool means_all_cpus(std::string_view cell);

bool looks_like_log_header(Cells cells, const ColumnNames& given, bool with_time);

// The last word, in lower case and without a degree sign: "mc" for "CPU_0_temp/m°C".
std::string unit_of(std::string_view column);
std::optional<double> seconds_per(std::string_view unit);

}  // namespace coolsched
