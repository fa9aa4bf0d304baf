#include "tools/calibration/clock.h"

#include <algorithm>
#include <cmath>
#include <string>

#include "support/text.h"
#include "support/units.h"

namespace coolsched {
namespace {

constexpr double kHourS = 3600;
constexpr double kDayS = 24 * kHourS;
constexpr std::string_view kDigits = "0123456789";

// "+02:00", "-0500", "utc+2". Nothing else after the time changes it.
double zone_offset_s(std::string_view suffix) {
  const size_t sign = suffix.find_first_of("+-");
  if (sign == std::string_view::npos) {
    return 0;
  }
  std::string digits(suffix.substr(sign + 1, 5));
  std::erase(digits, ':');
  digits.resize(std::min(digits.find_first_not_of(kDigits), digits.size()));
  const double number = parse_number(digits).value_or(0);
  const double minutes =
      digits.size() <= 2 ? number * 60 : (std::floor(number / 100) * 60) + std::fmod(number, 100);
  return (suffix[sign] == '-' ? -60 : 60) * minutes;
}

// 12 AM is hour 0 and 12 PM hour 12.
double on_24_hour_clock(double seconds, std::string suffix) {
  std::erase_if(suffix, [](char letter) { return letter < 'a' || letter > 'z'; });
  if (!suffix.starts_with("am") && !suffix.starts_with("pm")) {
    return seconds;
  }
  return std::fmod(seconds, kDayS / 2) + (suffix.front() == 'p' ? kDayS / 2 : 0);
}

}  // namespace

std::optional<ClockReading> parse_clock(std::string_view text) {
  const size_t colon = text.find(':');
  if (colon == std::string_view::npos) {
    return std::nullopt;
  }
  const size_t start = text.substr(0, colon).find_last_not_of(kDigits) + 1;  // npos + 1 is 0
  const size_t end = std::min(text.find_first_not_of("0123456789:.,", start), text.size());
  std::string clock(text.substr(start, end - start));
  std::ranges::replace(clock, ',', '.');
  const auto parts = split(clock, ':');
  double seconds = 0;
  for (const std::string_view part : parts) {
    const auto number = parse_number(part);
    if (!number || parts.size() > 3 || *number > 1e6) {
      return std::nullopt;
    }
    seconds = (seconds * 60) + *number;
  }
  // Two parts are hours and minutes, unless a fraction shows that the second is seconds.
  const bool no_hours = parts.size() == 2 && clock.find('.') != std::string::npos;
  seconds *= parts.size() == 2 && !no_hours ? 60 : 1;
  const std::string suffix = lower_case(text.substr(end));
  return ClockReading{.seconds = on_24_hour_clock(seconds, suffix) - zone_offset_s(suffix),
                      .period_s = no_hours ? kHourS : kDayS,
                      .date_hash = std::hash<std::string_view>{}(trim(text.substr(0, start)))};
}

std::vector<double> unwrap_clock(std::span<const ClockReading> readings) {
  std::vector<double> times_s;
  double carried_s = 0;
  for (size_t index = 0; index < readings.size(); ++index) {
    const ClockReading& now = readings[index];
    const ClockReading& before = readings[index > 0 ? index - 1 : 0];
    const double step_s = now.seconds - before.seconds;
    if (step_s > 0.9 * now.period_s) {
      carried_s -= now.period_s;  // back over midnight, in a log with its newest row first
    } else if (step_s < -now.period_s / 2 || now.date_hash != before.date_hash) {
      carried_s += now.period_s;
    }
    times_s.push_back(carried_s + now.seconds);
  }
  return times_s;
}

}  // namespace coolsched
