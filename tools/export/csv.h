// Writes CSV whose text stays text in a spreadsheet.
#pragma once

#include <string>
#include <string_view>

namespace coolsched {

// Untrusted bytes as one quoted cell on one line. Controls become \xNN, and an apostrophe goes
// before what a spreadsheet would take for a formula.
std::string csv_text(std::string_view bytes);

}  // namespace coolsched
