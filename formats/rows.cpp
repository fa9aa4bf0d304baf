#include "formats/rows.h"

#include <algorithm>
#include <array>

#include "formats/numerals.h"
#include "support/units.h"

namespace coolsched {
namespace {

// Where a comment starts in "0.4  # why". A name such as "job #2" has none.
size_t comment_after_number(std::string_view cell) {
  const size_t mark = cell.find('#');
  if (mark == std::string_view::npos || mark == 0 || cell[mark - 1] > ' ') {
    return std::string_view::npos;
  }
  const std::string_view before = trim_cell(cell.substr(0, mark));
  return parse_number(plain_numeral(before.substr(0, before.find('/')))) ? mark
                                                                         : std::string_view::npos;
}

// A spreadsheet's error value is a cell, and its row must not vanish as a comment.
bool starts_comment(std::string_view text) {
  constexpr std::array<std::string_view, 7> kErrors{"#DIV/0!", "#N/A",  "#NAME?", "#NULL!",
                                                    "#NUM!",   "#REF!", "#VALUE!"};
  return text.starts_with('#') &&
         std::ranges::none_of(kErrors, [&](auto error) { return text.starts_with(error); });
}

}  // namespace

bool RowScanner::next() {
  while (!rest_.empty()) {
    scan_row();
    while (!cells_.empty() && cells_.back().empty()) {
      cells_.pop_back();
    }
    if (!cells_.empty()) {
      return true;
    }
  }
  return false;
}

void RowScanner::scan_row() {
  cells_.clear();
  unescaped_.clear();
  open_quote_ = false;
  line_ = next_line_;
  for (bool more = true; more;) {
    skip_blanks();
    if ((cells_.empty() || delimiter_ == ' ') && starts_comment(rest_)) {
      break;
    }
    if (const auto quoted = take_quoted()) {
      cells_.push_back(trim_cell(*quoted));
    } else {
      const std::string_view cell = take_bare();
      const size_t comment = comment_after_number(cell);
      cells_.push_back(trim_cell(cell.substr(0, comment)));
      more = comment == std::string_view::npos;
    }
    more = more && !rest_.empty() && rest_.front() != '\n';
    rest_.remove_prefix(more ? 1 : 0);
  }
  const size_t end = rest_.find('\n');
  rest_.remove_prefix(end == std::string_view::npos ? rest_.size() : end + 1);
  ++next_line_;
}

void RowScanner::skip_blanks() {
  while (rest_.starts_with(' ') || (rest_.starts_with('\t') && delimiter_ != '\t')) {
    rest_.remove_prefix(1);
  }
}

std::string_view RowScanner::take_bare() {
  const char also = delimiter_ == ' ' ? '\t' : delimiter_;
  size_t length = 0;
  while (length < rest_.size() && rest_[length] != delimiter_ && rest_[length] != also &&
         rest_[length] != '\n') {
    ++length;
  }
  const std::string_view cell = rest_.substr(0, length);
  rest_.remove_prefix(length);
  return cell;
}

std::optional<std::string_view> RowScanner::take_quoted() {
  if (!rest_.starts_with('"')) {
    return std::nullopt;
  }
  size_t close = rest_.find('"', 1);
  while (close != std::string_view::npos && rest_.substr(close).starts_with("\"\"")) {
    close = rest_.find('"', close + 2);
  }
  if (close == std::string_view::npos) {
    open_quote_ = true;
    return std::nullopt;
  }
  const std::string_view inside = rest_.substr(1, close - 1);
  const auto lines = static_cast<size_t>(std::ranges::count(inside, '\n'));
  rest_.remove_prefix(close + 1);
  next_line_ += lines;
  const std::string_view tail = take_bare();
  if (trim_cell(tail).empty() && inside.find('"') == std::string_view::npos) {
    return inside;
  }
  // Text after a quote that closes on a later line shows that the two were never a pair.
  open_quote_ = open_quote_ || (lines > 0 && !trim_cell(tail).empty());
  std::string& cell = unescaped_.emplace_back();
  for (size_t i = 0; i < inside.size(); i += inside[i] == '"' ? 2 : 1) {
    cell += inside[i];
  }
  return cell += tail;
}

}  // namespace coolsched
