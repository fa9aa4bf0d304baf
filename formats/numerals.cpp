#include "formats/numerals.h"

#include <algorithm>
#include <array>
#include <utility>

#include "support/text.h"

namespace coolsched {
namespace {

bool all_digits(std::string_view text) {
  return std::ranges::all_of(text, [](char letter) { return letter >= '0' && letter <= '9'; });
}

// "1,234,567", for the mark ','.
bool is_grouped_by(std::string_view whole, char mark) {
  if (whole.starts_with('-') || whole.starts_with('+')) {
    whole.remove_prefix(1);
  }
  const size_t first = whole.find(mark);
  if (first == 0 || first > 3 || whole.front() == '0' || !all_digits(whole.substr(0, first))) {
    return false;
  }
  const auto groups = split(whole.substr(first + 1), mark);
  return std::ranges::all_of(
      groups, [](std::string_view group) { return group.size() == 3 && all_digits(group); });
}

std::string with_ascii_signs(std::string_view cell) {
  constexpr std::array<std::pair<std::string_view, char>, 5> kSigns{
      {{"\u2212", '-'}, {"\u00A0", ' '}, {"\u202F", ' '}, {"\u2009", ' '}, {"\u2019", '\''}}};
  std::string text;
  while (!cell.empty()) {
    const auto* sign = std::ranges::find_if(
        kSigns, [&](const auto& candidate) { return cell.starts_with(candidate.first); });
    text += sign == kSigns.end() ? cell.front() : sign->second;
    cell.remove_prefix(sign == kSigns.end() ? 1 : sign->first.size());
  }
  return text;
}

// Where the decimals begin: at the last comma or point, unless that mark repeats.
size_t decimal_mark(std::string_view text) {
  const size_t last = text.find_last_of(".,");
  return last != std::string_view::npos && text.find(text[last]) == last ? last : text.size();
}

}  // namespace

std::string_view trim_cell(std::string_view cell) {
  constexpr std::array<std::string_view, 7> kBlanks{" ",      "\t",     "\u00A0", "\u200B",
                                                    "\u202F", "\u3000", "\uFEFF"};
  const auto is_solid = [](char letter) { return letter > ' ' && letter <= '~'; };
  for (size_t before = 0; !cell.empty() && cell.size() != before;) {
    if (is_solid(cell.front()) && is_solid(cell.back())) {
      break;
    }
    before = cell.size();
    for (const std::string_view blank : kBlanks) {
      cell.remove_prefix(cell.starts_with(blank) ? blank.size() : 0);
      cell.remove_suffix(cell.ends_with(blank) ? blank.size() : 0);
    }
  }
  return cell;
}

std::string plain_numeral(std::string_view cell) {
  if (all_digits(cell)) {
    return std::string(cell);
  }
  std::string text = with_ascii_signs(cell);
  if (text.starts_with('+') && !text.starts_with("+-")) {
    text.erase(0, 1);
  }
  const size_t mark = decimal_mark(text);
  if (mark < text.size()) {
    text[mark] = '.';
  }
  std::string whole = text.substr(0, mark);
  const size_t group_mark = whole.find_first_of(".,' _");
  if (group_mark == std::string::npos || !is_grouped_by(whole, whole[group_mark])) {
    return text;
  }
  std::erase(whole, text[group_mark]);
  return whole + text.substr(mark);
}

bool may_be_grouped(std::string_view cell) {
  const size_t mark = cell.find_first_of(".,");
  return mark != std::string_view::npos && mark + 4 == cell.size() &&
         is_grouped_by(cell, cell[mark]);
}

}  // namespace coolsched
