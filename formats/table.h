// Delimited tables as people and spreadsheets save them.
#pragma once

#include <functional>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

#include "formats/rows.h"
#include "formats/text_file.h"

namespace coolsched {

// Finds the delimiter (comma, semicolon, tab, bar, blanks, or a `sep=` line's) and the header below
// any title rows, then gives the rows one by one:
//
//   for (TableReader table(file); table.next();) { use(table.number(column)); }
class TableReader {
 public:
  using HeaderTest = std::function<bool(Cells)>;

  // The header is the first row that passes `is_header`. If there is no such test, or no row passes
  // it, the header is the fullest row above the first numbers, so that the caller can say what it
  // lacks. Throws BadInput if there is none. `file` must outlive the reader.
  explicit TableReader(const TextFile& file, const HeaderTest& is_header = {});

  [[nodiscard]] const std::vector<std::string>& header() const { return header_; }
  [[nodiscard]] char delimiter() const { return rows_.delimiter(); }
  // All that stands above the first row: titles, comments and the header.
  [[nodiscard]] std::string_view preamble() const { return preamble_; }

  // Moves to the next row, past repeats of the header. Throws BadInput for a row that has more
  // cells than the header or an unclosed quote.
  bool next();

  // Empty where the row is short.
  [[nodiscard]] std::string_view cell(size_t column) const;
  // Nothing if the cell is empty or is no number. Throws BadInput if it is ambiguous.
  [[nodiscard]] std::optional<double> number(size_t column) const;

  // Of the current row; before the first, of the header.
  [[nodiscard]] size_t line() const { return line_; }
  // Throws BadInput("FILE:LINE: cause").
  [[noreturn]] void fail(std::string_view cause) const;

 private:
  const TextFile* file_;
  RowScanner rows_;
  std::vector<std::string> header_;
  std::string_view preamble_;
  size_t line_ = 0;
};

}  // namespace coolsched
