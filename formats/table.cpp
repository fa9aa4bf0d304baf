#include "formats/table.h"

#include <fmt/core.h>

#include <algorithm>

#include "formats/numerals.h"
#include "support/error.h"
#include "support/text.h"
#include "support/units.h"

namespace coolsched {
namespace {

// The search for the header covers this much, which keeps a refusal quick.
constexpr size_t kHeadRows = 200;
constexpr size_t kHeadBytes = 4 * kMebibyte;

struct Header {
  std::vector<std::string> names;
  char delimiter = ',';
  size_t line = 0;
  size_t next_line = 0;
  size_t end = 0;  // its offset in the text
};

Header header_at(const RowScanner& rows, size_t text_end) {
  return {.names = {rows.cells().begin(), rows.cells().end()},
          .delimiter = rows.delimiter(),
          .line = rows.line(),
          .next_line = rows.next_line(),
          .end = text_end - rows.rest().size()};
}

std::string_view delimiters_to_try(std::string_view head) {
  const size_t start = head.starts_with('"') ? 1 : 0;
  const bool declared = head.size() > start + 4 && lower_case(head.substr(start, 4)) == "sep=";
  return declared ? head.substr(start + 4, 1) : "\t;,| ";
}

std::optional<Header> first_passing(std::string_view head, char delimiter,
                                    const TableReader::HeaderTest& is_header) {
  RowScanner rows(head, delimiter);
  for (size_t count = 0; count < kHeadRows && rows.next(); ++count) {
    if (is_header(rows.cells())) {
      return header_at(rows, head.size());
    }
  }
  return std::nullopt;
}

// NumPy and gnuplot write the header as the last comment above the rows.
std::optional<Header> passing_comment(std::string_view head, char delimiter,
                                      const TableReader::HeaderTest& is_header) {
  std::optional<Header> found;
  size_t end = 0;
  size_t number = 0;
  for (const std::string_view line : split(head, '\n')) {
    end = std::min(end + line.size() + 1, head.size());
    ++number;
    if (line.starts_with('#')) {
      RowScanner row(line.substr(1), delimiter, number);
      if (row.next() && is_header(row.cells())) {
        found = header_at(row, end);
      }
    } else if (found && !line.empty()) {
      break;
    }
  }
  return found;
}

template <typename Names>
size_t filled(const Names& names) {
  return names.size() - static_cast<size_t>(std::ranges::count(names, std::string_view{}));
}

std::optional<Header> fullest_above_numbers(std::string_view head, char delimiter) {
  const auto is_number = [](std::string_view cell) {
    return parse_number(plain_numeral(cell)).has_value();
  };
  std::optional<Header> best;
  RowScanner rows(head, delimiter);
  for (size_t count = 0; count < kHeadRows && rows.next(); ++count) {
    const size_t width = filled(rows.cells());
    if (std::ranges::none_of(rows.cells(), is_number)) {
      if (width >= std::max<size_t>(2, best ? filled(best->names) : 0)) {
        best = header_at(rows, head.size());
      }
    } else if (best && rows.cells().size() <= best->names.size()) {
      break;
    }
  }
  return best;
}

std::optional<Header> find_header(std::string_view head, const TableReader::HeaderTest& is_header) {
  const std::string_view delimiters = delimiters_to_try(head);
  for (const auto search : {first_passing, passing_comment}) {
    for (const char delimiter : is_header ? delimiters : "") {
      if (auto header = search(head, delimiter, is_header)) {
        return header;
      }
    }
  }
  std::optional<Header> best;
  for (const char delimiter : delimiters) {
    auto header = fullest_above_numbers(head, delimiter);
    // Any title has blanks in it, so blanks are the last resort.
    if (header && (!best || (delimiter != ' ' && filled(header->names) > filled(best->names)))) {
      best = std::move(header);
    }
  }
  return best;
}

}  // namespace

TableReader::TableReader(const TextFile& file, const HeaderTest& is_header)
    : file_(&file), rows_({}, ',') {
  const std::string_view text = file.text;
  auto header = find_header(text.substr(0, kHeadBytes), is_header);
  if (!header) {
    throw BadInput(fmt::format("{}: {}; start it with a row that names the columns", file.name,
                               trim(text).empty() ? "the file is empty" : "found no header"));
  }
  rows_ = RowScanner(text.substr(header->end), header->delimiter, header->next_line);
  header_ = std::move(header->names);
  preamble_ = text.substr(0, header->end);
  line_ = header->line;
}

bool TableReader::next() {
  while (rows_.next()) {
    line_ = rows_.line();
    const Cells cells = rows_.cells();
    if (rows_.has_open_quote()) {
      fail("a quote opens and never closes; close it, and write a quote inside quotes as \"\"");
    }
    if (cells.size() > header_.size() && !cells[header_.size()].starts_with('#')) {
      fail(
          fmt::format("{} cells under a header of {}; name every column, and quote a cell that "
                      "holds {}",
                      cells.size(), header_.size(), quote(std::string(1, delimiter()))));
    }
    if (!std::ranges::equal(cells, header_)) {
      return true;
    }
  }
  return false;
}

std::string_view TableReader::cell(size_t column) const {
  return column < rows_.cells().size() ? rows_.cells()[column] : std::string_view{};
}

std::optional<double> TableReader::number(size_t column) const {
  const std::string_view text = cell(column);
  if (delimiter() == ',' && text.find(',') != std::string_view::npos && may_be_grouped(text)) {
    fail(
        fmt::format("the comma in {} could mark thousands or decimals; write it with a decimal "
                    "point and no groups",
                    quote(text)));
  }
  return parse_number(plain_numeral(text));
}

void TableReader::fail(std::string_view cause) const {
  throw BadInput(fmt::format("{}:{}: {}", file_->name, line_, cause));
}

}  // namespace coolsched
