// Time, and the parsing of numbers and durations.
#pragma once

#include <charconv>
#include <chrono>
#include <optional>
#include <string>
#include <string_view>

namespace coolsched {

// Spans, and instants as the span since CLOCK_MONOTONIC's zero (or a simulation's).
using Nanos = std::chrono::nanoseconds;
using Seconds = std::chrono::duration<double>;

constexpr double to_seconds(Nanos span) {
  return static_cast<double>(span.count()) * 1e-9;
}

constexpr Nanos from_seconds(double seconds) {
  return std::chrono::round<Nanos>(Seconds(seconds));
}

Nanos monotonic_now();
Nanos thread_cpu_time();  // that the caller has used

// A finite decimal number and nothing else, whatever the locale.
std::optional<double> parse_number(std::string_view text);

// All of the text, in decimal.
template <typename Integer>
std::optional<Integer> parse_integer(std::string_view text) {
  Integer value{};
  const auto [end, error] = std::from_chars(text.data(), text.data() + text.size(), value);
  if (error != std::errc{} || end != text.data() + text.size()) {
    return std::nullopt;
  }
  return value;
}

// "250us", "10ms", "0.4s", "5m", "1h". The second throws BadInput for anything else.
std::optional<Nanos> read_duration(std::string_view text);
Nanos parse_duration(std::string_view text);
std::string format_duration(Nanos span);

}  // namespace coolsched
