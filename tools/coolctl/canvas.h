// A grid of styled characters, which `coolctl top` draws on.
#pragma once

#include <cstdint>
#include <string>
#include <string_view>
#include <vector>

namespace coolsched {

struct Area {
  int row = 0;
  int column = 0;
  int height = 0;
  int width = 0;
};

// A screenful of characters, apart from any terminal. What falls outside it is clipped.
class Canvas {
 public:
  enum class Style : std::uint8_t { kPlain, kBold, kFaint, kBar, kCool, kWarm, kHot };
  struct Cell {
    std::string glyph = " ";
    Style style = Style::kPlain;
  };

  Canvas(int height, int width, bool unicode);

  // Any bytes: they are made printable. Returns the column after the text.
  int write(int row, int column, std::string_view text, Style style = Style::kPlain,
            int most_columns = INT32_MAX);

  [[nodiscard]] int height() const { return static_cast<int>(rows_.size()); }
  [[nodiscard]] int width() const { return width_; }
  [[nodiscard]] bool unicode() const { return unicode_; }
  [[nodiscard]] const std::vector<std::vector<Cell>>& rows() const { return rows_; }

 private:
  int width_;
  bool unicode_;
  std::vector<std::vector<Cell>> rows_;
};

}  // namespace coolsched
