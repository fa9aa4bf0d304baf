// Trims, splits and aligns text, and makes untrusted text safe to print.
#pragma once

#include <span>
#include <string>
#include <string_view>
#include <vector>

namespace coolsched {

std::string_view trim(std::string_view text);
std::string lower_case(std::string_view text);
std::vector<std::string_view> split(std::string_view text, char separator);

// Untrusted bytes as one line of valid UTF-8 that cannot steer a terminal: controls, direction
// overrides and malformed bytes become \xNN.
std::string printable(std::string_view bytes);

// A user's value for an error message: printable, cut short, and in quotes.
std::string quote(std::string_view bytes);

// The choice that the fewest edits make of `word`; empty if there are no choices.
std::string_view nearest(std::string_view word, std::span<const std::string_view> choices);

// Rows of printable cells as aligned columns. Columns of numbers align to the right.
std::string format_table(const std::vector<std::vector<std::string>>& rows);

}  // namespace coolsched
