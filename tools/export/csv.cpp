#include "tools/export/csv.h"

#include "support/text.h"

namespace coolsched {

std::string csv_text(std::string_view bytes) {
  constexpr std::string_view kFormulaStarts = "=+-@";
  std::string cell = "\"";
  bool at_start = true;
  for (const char letter : printable(bytes)) {
    if (at_start && kFormulaStarts.find(letter) != std::string_view::npos) {
      cell += '\'';
    }
    cell.append(letter == '"' ? 2 : 1, letter);
    // Where the decimal mark is a comma, spreadsheets start a cell at each semicolon.
    at_start = letter == ';' || (at_start && (letter == ' ' || letter == '"'));
  }
  return cell + '"';
}

}  // namespace coolsched
