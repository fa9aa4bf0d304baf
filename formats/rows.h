// Splits delimited text into rows and cells.
#pragma once

#include <deque>
#include <optional>
#include <span>
#include <string>
#include <string_view>
#include <vector>

namespace coolsched {

using Cells = std::span<const std::string_view>;

// Splits text into rows at one delimiter, where ' ' stands for any run of blanks. It undoes quotes,
// trims cells, and passes over empty rows and lines that start with #.
class RowScanner {
 public:
  RowScanner(std::string_view text, char delimiter, size_t first_line = 1)
      : rest_(text), delimiter_(delimiter), next_line_(first_line) {}

  // False at the end of the text. The previous row's cells are no longer valid.
  bool next();

  [[nodiscard]] Cells cells() const { return cells_; }
  [[nodiscard]] size_t line() const { return line_; }
  [[nodiscard]] char delimiter() const { return delimiter_; }
  [[nodiscard]] bool has_open_quote() const { return open_quote_; }
  [[nodiscard]] std::string_view rest() const { return rest_; }
  [[nodiscard]] size_t next_line() const { return next_line_; }

 private:
  void scan_row();
  void skip_blanks();
  std::string_view take_bare();
  std::optional<std::string_view> take_quoted();

  std::string_view rest_;
  char delimiter_;
  size_t next_line_;
  size_t line_ = 0;
  bool open_quote_ = false;
  std::vector<std::string_view> cells_;
  std::deque<std::string> unescaped_;
};

}  // namespace coolsched
