#include "tools/trace/timed_lines.h"

#include <array>
#include <cmath>

namespace coolsched::trace {

std::string TimedLines::take_until(Nanos time) {
  sort();
  const auto later = std::ranges::upper_bound(lines_, time, {}, &Line::time);
  const auto text_of = [&](const Line& line) {
    return std::string_view(text_).substr(line.begin, line.end - line.begin);
  };
  std::string due;
  due.reserve(used_ + lines_.size());
  std::for_each(lines_.begin(), later,
                [&](const Line& line) { due.append(text_of(line)) += '\n'; });
  lines_.erase(lines_.begin(), later);
  taken_ = std::max(taken_, time);

  std::string kept;
  for (Line& line : lines_) {
    const size_t begin = kept.size();
    line = {line.time, begin, kept.append(text_of(line)).size()};
  }
  used_ = kept.copy(text_.data(), kept.size());
  return due;
}

// Each CPU's lines and the daemon's come in order, so merging those runs takes few passes.
void TimedLines::sort() {
  const auto earlier = [](const Line& one, const Line& other) { return one.time < other.time; };
  std::vector<Line> merged(lines_.size());
  while (!std::ranges::is_sorted(lines_, earlier)) {
    auto out = merged.begin();
    for (auto first = lines_.begin(); first != lines_.end();) {
      const auto second = std::is_sorted_until(first, lines_.end(), earlier);
      const auto end = std::is_sorted_until(second, lines_.end(), earlier);
      out = std::merge(first, second, second, end, out, earlier);
      first = end;
    }
    lines_.swap(merged);
  }
}

char* TimedLines::put(char* out, double real) {
  return std::to_chars(out, out + kLongestNumber, real, std::chars_format::general).ptr;
}

// By way of a whole number, which is several times as fast as to_chars() with a precision.
char* TimedLines::put(char* out, Rounded number) {
  constexpr std::array<std::int64_t, 10> kPowers{
      1, 10, 100, 1'000, 10'000, 100'000, 1'000'000, 10'000'000, 100'000'000, 1'000'000'000};
  constexpr double kLargestExact = 9e15;
  const std::int64_t one = kPowers.at(static_cast<size_t>(number.decimals));
  const double scaled = std::abs(number.value) * static_cast<double>(one);
  if (std::isnan(scaled) || scaled > kLargestExact) {
    return put(out, number.value);
  }
  const std::int64_t units = std::llrint(scaled);
  char* point = put(number.value < 0 ? put(out, "-") : out, units / one);
  // The added 1 keeps the fraction's leading zeros, and the point takes its place.
  char* end = put(point, one + (units % one));
  *point = '.';
  return end;
}

}  // namespace coolsched::trace
