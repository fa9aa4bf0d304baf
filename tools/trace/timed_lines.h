// Lines of text that are made in any order, and leave in the order of time.
#pragma once

#include <algorithm>
#include <charconv>
#include <concepts>
#include <cstdint>
#include <cstring>
#include <string>
#include <string_view>
#include <vector>

#include "support/units.h"

namespace coolsched::trace {

// A line is put together from parts, straight into one buffer. The recorder makes one for each of
// the kernel's events, and format strings would be the most of its cost.
class TimedLines {
 public:
  // Besides text and whole numbers, these can be parts. A plain double keeps every digit.
  template <int kWidth>
  struct Digits {  // the last ones of the value, with leading zeros
    std::uint32_t value;
  };
  struct Rounded {
    double value;
    int decimals;  // 1 to 9
  };

  // Begins a line, and returns its time: no earlier than any that has been taken.
  Nanos begin(Nanos time) {
    lines_.push_back({std::max(time, taken_), used_, used_});
    return lines_.back().time;
  }

  // Adds to the line that was begun last.
  [[gnu::always_inline]] void append(const auto&... parts) {
    if (const size_t most = used_ + (longest(parts) + ...); most > text_.size()) {
      text_.resize(2 * most);
    }
    char* out = &text_[used_];
    ((out = put(out, parts)), ...);
    lines_.back().end = used_ = static_cast<size_t>(out - text_.data());
  }

  // The lines up to `time`, each with its newline. Those of one time stay in their order.
  std::string take_until(Nanos time);

 private:
  struct Line {
    Nanos time;
    size_t begin;
    size_t end;
  };

  static constexpr size_t kLongestNumber = 32;

  void sort();

  template <typename Part>
  static size_t longest(const Part& part) {
    if constexpr (requires { std::size(part); }) {
      return std::size(part);
    } else {
      return kLongestNumber;
    }
  }

  // A literal, whose copy is then a few moves.
  template <size_t kSize>
  static char* put(char* out, const char (&text)[kSize]) {  // NOLINT(*-avoid-c-arrays)
    std::memcpy(out, text, kSize - 1);
    return out + kSize - 1;
  }

  template <int kWidth>
  static char* put(char* out, Digits<kWidth> number) {
#pragma GCC unroll 8
    for (int place = kWidth - 1; place >= 0; --place) {
      out[place] = static_cast<char>('0' + (number.value % 10));
      number.value /= 10;
    }
    return out + kWidth;
  }

  static char* put(char* out, std::string_view text) { return out + text.copy(out, text.size()); }
  static char* put(char* out, const std::string& text) {
    return static_cast<char*>(::mempcpy(out, text.data(), text.size()));
  }
  static char* put(char* out, std::integral auto whole) {
    return std::to_chars(out, out + kLongestNumber, whole).ptr;
  }
  static char* put(char* out, double real);
  static char* put(char* out, Rounded number);

  Nanos taken_{};
  std::vector<Line> lines_;
  std::string text_;
  size_t used_ = 0;
};

}  // namespace coolsched::trace
