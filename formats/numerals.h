// Numbers as people and spreadsheets spell them.
#pragma once

#include <string>
#include <string_view>

namespace coolsched {

// Also drops no-break and zero-width spaces, which come along when a cell is pasted.
std::string_view trim_cell(std::string_view cell);

// The cell as a program would write it: "1,5" -> "1.5", "1.234,5" and "1 234.5" -> "1234.5". A lone
// comma counts as a decimal comma; ask may_be_grouped() first where that is in doubt. Text that is
// no number stays no number.
std::string plain_numeral(std::string_view cell);

// Whether the cell's one comma or point could mark either thousands or decimals, as in "1,234".
bool may_be_grouped(std::string_view cell);

}  // namespace coolsched
