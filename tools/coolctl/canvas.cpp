#include "tools/coolctl/canvas.h"

#include <algorithm>
#include <bit>

#include "support/text.h"

namespace coolsched {

Canvas::Canvas(int height, int width, bool unicode)
    : width_(std::max(width, 0)),
      unicode_(unicode),
      rows_(static_cast<size_t>(std::max(height, 0)),
            std::vector<Cell>(static_cast<size_t>(width_))) {}

int Canvas::write(int row, int column, std::string_view text, Style style, int most_columns) {
  const std::string safe = printable(text);
  for (size_t at = 0; at < safe.size() && most_columns > 0; ++column, --most_columns) {
    // In UTF-8 the leading ones of a character's first byte count its bytes.
    const auto length =
        static_cast<size_t>(std::max(1, std::countl_one(static_cast<unsigned char>(safe[at]))));
    if (row >= 0 && row < height() && column >= 0 && column < width_) {
      rows_[static_cast<size_t>(row)][static_cast<size_t>(column)] = {
          length == 1 || unicode_ ? safe.substr(at, length) : "?", style};
    }
    at += length;
  }
  return column;
}

}  // namespace coolsched
