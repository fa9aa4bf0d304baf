#include "tools/calibration/log_times.h"

#include <fmt/core.h>

#include <algorithm>
#include <cmath>

#include "support/error.h"
#include "support/median.h"
#include "support/text.h"
#include "tools/calibration/column_names.h"

namespace coolsched {
namespace {

using Series = std::optional<double> LogRow::*;

// Between the stamps of the readings, forward or back. Gaps do not move it.
double usual_step(const std::vector<LogRow>& rows) {
  std::vector<double> steps;
  const LogRow* before = nullptr;
  for (const LogRow& row : rows) {
    if (row.temp && before != nullptr && row.time != before->time) {
      steps.push_back(std::abs(row.time - before->time));
    }
    before = row.temp ? &row : before;
  }
  return median(std::move(steps)).value_or(0);
}

// Unix times and spreadsheets' days give themselves away by their size.
double guess_seconds_per_unit(LogRows& log) {
  constexpr double kLongestStepS = 90;
  const std::string column = quote(log.time_column());
  const double typical = log.rows[log.rows.size() / 2].time;
  const double step = usual_step(log.rows);
  for (const double per_second : {1.0, 1e3, 1e6, 1e9}) {
    if (typical > 9e8 * per_second && typical < 5e9 * per_second && step < typical / 1e5) {
      return 1 / per_second;
    }
  }
  if (typical > 36'000 && typical < 60'000 && step * static_cast<double>(log.rows.size()) < 5) {
    log.caveats.push_back(column + " is read as a spreadsheet's days");
    return 86'400;
  }
  // No other unit would make such steps plausible. MangoHud's may be as short as a frame.
  if (step > 1e6 * kLongestStepS ||
      (log.time_column() == "elapsed" && std::ranges::count(log.header, "frametime") > 0)) {
    log.caveats.push_back(column + " is read as nanoseconds");
    return 1e-9;
  }
  if (step > kLongestStepS) {
    throw BadInput(fmt::format(
        "{}: {} has no unit, and its steps are too long for seconds; give --time-unit, such as ms",
        log.file, column));
  }
  log.caveats.push_back(column + " has no unit and is read as seconds; --time-unit gives another");
  return 1;
}

double seconds_per_unit(LogRows& log, const ColumnNames& given) {
  if (given.interval_s) {
    return *given.interval_s;
  }
  const auto scale = seconds_per(unit_of(given.time_unit.value_or(log.time_unit)));
  if (!scale && given.time_unit) {
    throw BadInput(fmt::format("{} is no unit of time; give --time-unit ns, us, ms, s, min or h",
                               quote(*given.time_unit)));
  }
  return scale ? *scale : guess_seconds_per_unit(log);
}

void convert_to_seconds(LogRows& log, const ColumnNames& given) {
  const std::vector<double> clock_s = unwrap_clock(log.clocks);
  const double scale = clock_s.empty() ? seconds_per_unit(log, given) : 1;
  const double origin = clock_s.empty() ? log.rows.front().time : clock_s.front();
  for (size_t index = 0; index < log.rows.size(); ++index) {
    double& time = log.rows[index].time;
    time = ((clock_s.empty() ? time : clock_s[index]) - origin) * scale;
  }
}

bool is_newest_first(const std::vector<LogRow>& rows) {
  std::ptrdiff_t forward = 0;
  for (size_t index = 1; index < rows.size(); ++index) {
    forward += rows[index].time > rows[index - 1].time ? 1 : 0;
    forward -= rows[index].time < rows[index - 1].time ? 1 : 0;
  }
  return forward < 0;
}

// A clock that was set, or a logger that started again.
std::vector<Gap> join_where_time_goes_back(LogRows& log) {
  constexpr double kMostJitterS = 2;  // between a logger's threads
  const double step_s = std::max(usual_step(log.rows), 1e-3);
  const double jitter_s = std::min(kMostJitterS, 1.5 * step_s);
  std::vector<Gap> gaps;
  size_t swapped = 0;
  double shift_s = 0;
  double before_s = log.rows.front().time;
  double latest_s = before_s;
  for (LogRow& row : log.rows) {
    const double back_s = before_s - (row.time + shift_s);
    if (back_s > jitter_s) {
      gaps.push_back({latest_s, latest_s + step_s, false, row.line});
      shift_s = latest_s + step_s - row.time;
    } else if (back_s > step_s / 2) {
      ++swapped;
    }
    before_s = row.time += shift_s;
    latest_s = std::max(latest_s, row.time);
  }
  if (4 * gaps.size() > log.rows.size()) {
    throw BadInput(fmt::format("{}:{}: the time goes back, as in {} of {} rows; sort them by time",
                               log.file, gaps.front().line, gaps.size(), log.rows.size()));
  }
  if (swapped > 0) {
    log.caveats.push_back(
        fmt::format("rows moved, as they are a little out of order: {}", swapped));
  }
  return gaps;
}

// A gap is a step that is much longer than most of those around it. So a logger may change its
// pace.
void find_gaps(const std::vector<LogRow>& rows, Series series, std::vector<Gap>& gaps) {
  constexpr size_t kAround = 8;
  std::vector<const LogRow*> stamps;
  bool whole_seconds = true;
  for (const LogRow& row : rows) {
    if (row.*series && (stamps.empty() || row.time > stamps.back()->time)) {
      stamps.push_back(&row);
      whole_seconds = whole_seconds && std::abs(std::remainder(row.time, 1)) < 1e-6;
    }
  }
  const double rounding_s = whole_seconds ? 1 : 0.1;
  const auto step_s = [&](size_t to) { return stamps[to]->time - stamps[to - 1]->time; };
  for (size_t index = 1; index < stamps.size(); ++index) {
    const size_t first = std::max(index, kAround + 1) - kAround;
    const size_t end = std::min(index + kAround + 1, stamps.size());
    size_t shorter = 0;
    for (size_t other = first; other < end; ++other) {
      shorter += (1.5 * step_s(other)) + rounding_s < step_s(index) ? 1 : 0;
    }
    if (2 * shorter > end - first) {
      gaps.push_back({stamps[index - 1]->time, stamps[index]->time, true, stamps[index]->line});
    }
  }
}

}  // namespace

std::vector<Gap> put_on_time_axis(LogRows& log, const ColumnNames& given) {
  std::vector<LogRow>& rows = log.rows;
  convert_to_seconds(log, given);
  const bool newest_first = is_newest_first(rows);
  if (newest_first) {
    std::ranges::reverse(rows);
  }
  std::vector<Gap> gaps = join_where_time_goes_back(log);
  std::ranges::sort(rows, {}, [&](const LogRow& row) {
    return std::pair(row.time, newest_first ? ~row.line : row.line);
  });
  const double origin_s = rows.front().time;
  for (LogRow& row : rows) {
    row.time -= origin_s;
  }
  for (Gap& gap : gaps) {
    gap.from_s -= origin_s;
    gap.to_s -= origin_s;
  }
  // A load with far fewer samples than the temperature may be written only when it changes.
  const auto count = [&](Series series) {
    return std::ranges::count_if(rows,
                                 [&](const LogRow& row) { return (row.*series).has_value(); });
  };
  find_gaps(rows, &LogRow::temp, gaps);
  if (4 * count(&LogRow::load) >= count(&LogRow::temp)) {
    find_gaps(rows, &LogRow::load, gaps);
  }
  return gaps;
}

}  // namespace coolsched
