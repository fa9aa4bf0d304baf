// Dates and times of day in a log. Only the time between rows matters, so a date is never read: it
// is enough to see it change, and 01/02 needs no guess.
#pragma once

#include <optional>
#include <span>
#include <string_view>
#include <vector>

namespace coolsched {

struct ClockReading {
  double seconds = 0;    // into the day, less the zone's offset if it has one
  double period_s = 0;   // at which the clock starts again
  size_t date_hash = 0;  // of the text before the time
};

// "2020-07-29T06:12:38.62+02:00", "7/29/2020 6:12:38 AM", "06:12:38", "12:38.6" and the like.
std::optional<ClockReading> parse_clock(std::string_view text);

// Seconds on one axis, over any number of midnights.
std::vector<double> unwrap_clock(std::span<const ClockReading> readings);

}  // namespace coolsched
