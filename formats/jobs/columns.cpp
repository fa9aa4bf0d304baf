#include "formats/jobs/columns.h"

#include <fmt/core.h>

#include "formats/numerals.h"
#include "support/error.h"
#include "support/text.h"

namespace coolsched {

std::string heading_key(std::string_view heading) {
  std::string key = lower_case(heading.substr(0, heading.find_first_of("([")));
  std::erase_if(key, [](char letter) {
    return std::string_view(" _-.:#*$\n").find(letter) != std::string_view::npos;
  });
  return key;
}

Number exact_cell(const TableReader& table, size_t column, std::string_view what) {
  const std::string_view cell = table.cell(column);
  if (cell.empty()) {
    table.fail(fmt::format("{} is missing; fill in column {}", what, column + 1));
  }
  try {
    return parse_exact(cell.size() > kLongestNumber ? std::string(cell) : plain_numeral(cell));
  } catch (const BadInput& error) {
    table.fail(fmt::format("{} {}", what, error.what()));
  }
}

Number large_cell(const TableReader& table, size_t column, std::string_view what) {
  const std::string_view cell = table.cell(column);
  const char usual_decimal_mark = table.delimiter() == ';' ? ',' : '.';
  if (may_be_grouped(cell) && cell.find(usual_decimal_mark) == std::string_view::npos) {
    table.fail(fmt::format(
        "{} {} could mark thousands or decimals; drop the mark, or add a 0 to the decimals", what,
        quote(cell)));
  }
  return exact_cell(table, column, what);
}

Slot whole_cell(const TableReader& table, size_t column, std::string_view what) {
  const Number number = large_cell(table, column, what);
  if (number > Number(kLatestSlot)) {
    table.fail(fmt::format("{} {} is past the limit of 1e18", what, quote(table.cell(column))));
  }
  const auto whole = number.whole();
  if (!whole) {
    table.fail(
        fmt::format("{} {} is not a whole number of slots", what, quote(table.cell(column))));
  }
  return *whole;
}

}  // namespace coolsched
