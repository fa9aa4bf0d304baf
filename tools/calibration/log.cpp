#include "tools/calibration/log.h"

#include <fmt/format.h>

#include <algorithm>

#include "support/error.h"
#include "support/median.h"
#include "support/text.h"
#include "tools/calibration/column_names.h"
#include "tools/calibration/log_times.h"
#include "tools/calibration/sbc_bench.h"
#include "tools/calibration/tegrastats.h"

namespace coolsched {
namespace {

// A logger that stamps whole seconds may write several rows in each.
std::vector<Sample> spread_equal_times(std::vector<Sample> series) {
  std::vector<Sample> stamps;
  std::ranges::unique_copy(series, std::back_inserter(stamps), {}, &Sample::time_s);
  const double usual_s = stamps.size() == series.size() ? 0 : median_step_s(stamps);
  for (auto first = series.begin(); usual_s > 0 && first != series.end();) {
    const double time_s = first->time_s;
    const auto last = std::ranges::upper_bound(first, series.end(), time_s, {}, &Sample::time_s);
    const double room_s = last == series.end() ? usual_s : std::min(usual_s, last->time_s - time_s);
    for (auto sample = first; sample != last; ++sample) {
      sample->time_s +=
          room_s * static_cast<double>(sample - first) / static_cast<double>(last - first);
    }
    first = last;
  }
  return series;
}

bool varies(const std::vector<Sample>& series) {
  return std::ranges::any_of(series,
                             [&](const Sample& one) { return one.value != series.front().value; });
}

std::vector<Sample> series_of(const LogRows& table, std::optional<double> LogRow::* value) {
  std::vector<Sample> series;
  for (const LogRow& row : table.rows) {
    if (row.*value) {
      series.push_back({row.time, *(row.*value)});
    }
  }
  return series;
}

std::vector<std::string> names_of(const LogRows& table, const std::vector<size_t>& columns) {
  std::vector<std::string> names(columns.size());
  std::ranges::transform(columns, names.begin(), [&](size_t at) { return table.header[at]; });
  return names;
}

// No chip is at 1000 degrees, so such numbers are hwmon's thousandths, whatever the header says.
void convert_temps(std::vector<Sample>& temps, LogRows& table) {
  std::vector<double> values(temps.size());
  std::ranges::transform(temps, values.begin(), &Sample::value);
  const double typical = median(std::move(values)).value_or(0);
  const std::string& unit = table.temp_unit;
  for (Sample& temp : temps) {
    temp.value /= typical > 1000 ? 1000 : 1;
    if (unit == "f" || unit == "degf" || unit == "fahrenheit") {
      temp.value = (temp.value - 32) / 1.8;
    } else if (unit == "k" || unit == "kelvin") {
      temp.value -= 273.15;
    }
  }
  const size_t all = temps.size();
  const size_t dropped = std::erase_if(temps, [&](const Sample& temp) {
    return temp.value < -55 || temp.value > 126 || (temp.value == 0 && typical > 15);
  });
  if (2 * dropped > all) {
    throw BadInput(fmt::format(
        "{}: {} holds values around {:g}, which is no chip's temperature; give --temp a column "
        "in degrees or millidegrees",
        table.file, quote(table.temp_column()), typical));
  }
  if (dropped > 0) {
    table.caveats.push_back(fmt::format("readings left out as sensor faults: {}", dropped));
  }
}

Recording recording_of(LogRows& table) {
  std::vector<Sample> temps = series_of(table, &LogRow::temp);
  std::vector<Sample> loads = series_of(table, &LogRow::load);
  if (temps.empty() || loads.empty()) {
    throw BadInput(fmt::format(
        "{}: the column {} is empty; name another with {}", table.file,
        quote(temps.empty() ? table.temp_column() : table.header[table.columns.loads.front()]),
        temps.empty() ? "--temp" : "--load"));
  }
  convert_temps(temps, table);
  return {spread_equal_times(std::move(temps)), spread_equal_times(std::move(loads))};
}

// Power grows with something between the frequency and its cube.
std::vector<TemperatureLog::OtherLoad> other_loads_of(const LogRows& table) {
  const Columns& columns = table.columns;
  std::vector<TemperatureLog::OtherLoad> others;
  if (const auto powers = series_of(table, &LogRow::power); columns.power && varies(powers)) {
    others.push_back({names_of(table, {*columns.power}), spread_equal_times(powers)});
  }
  std::vector<Sample> frequencies;
  std::vector<Sample> loads;
  std::optional<double> frequency;
  for (const LogRow& row : table.rows) {
    frequency = row.frequency ? row.frequency : frequency;
    if (row.load && frequency) {
      frequencies.push_back({row.time, *frequency});
      loads.push_back({row.time, *row.load});
    }
  }
  std::vector<size_t> both = columns.loads;
  both.insert(both.end(), columns.frequencies.begin(), columns.frequencies.end());
  for (int exponent = 1; exponent <= 3 && varies(frequencies); ++exponent) {
    for (size_t index = 0; index < loads.size(); ++index) {
      loads[index].value *= frequencies[index].value;
    }
    others.push_back({names_of(table, both), spread_equal_times(loads)});
  }
  return others;
}

std::string describe_gaps(const std::vector<Gap>& gaps) {
  constexpr size_t kMostListed = 4;
  std::vector<std::string> some;
  for (const Gap& gap : std::span(gaps).first(std::min(gaps.size(), kMostListed))) {
    some.push_back(gap.timed ? fmt::format("{:g} s before line {}", gap.to_s - gap.from_s, gap.line)
                             : fmt::format("the time goes back at line {}", gap.line));
  }
  return fmt::format("gaps in the log, over which the load counts as unknown: {} ({}{})",
                     gaps.size(), fmt::join(some, "; "), gaps.size() > some.size() ? "; ..." : "");
}

void require_few_lines(const TextFile& file) {
  constexpr size_t kMostRows = 2'000'000;
  constexpr size_t kHeadLines = 1000;
  size_t lines = 0;
  for (char before = '\n'; const char letter : file.text) {
    lines += letter == '\n' && before != '\n' ? 1 : 0;
    before = letter;
  }
  if (lines > kMostRows + kHeadLines) {
    throw BadInput(
        fmt::format("{}: more than {} rows; give a part of the log", file.name, kMostRows));
  }
}

// Tools that write no table get a header, above rows that keep their lines.
LogRows rows_of(const TextFile& file, const ColumnNames& given) {
  std::optional<TextFile> table = tegrastats_as_table(file);
  if (!table) {
    table = sbc_bench_as_table(file);
  }
  LogRows rows = read_log_rows(table ? *table : file, given);
  for (LogRow& row : rows.rows) {
    row.line -= table ? 1 : 0;
  }
  return rows;
}

}  // namespace

TemperatureLog read_temperature_log(const TextFile& file, const ColumnNames& given) {
  require_few_lines(file);
  LogRows table = rows_of(file, given);
  const std::vector<Gap> gaps = put_on_time_axis(table, given);
  TemperatureLog log{.recording = recording_of(table),
                     .time_column = table.time_column(),
                     .temp_column = table.temp_column(),
                     .load_columns = names_of(table, table.columns.loads),
                     .other_loads = other_loads_of(table),
                     .caveats = std::move(table.caveats)};
  log.load_in_percent = has_any(words_of(log.load_columns.front()), {"percent", "pct"});
  add_gaps(log.recording, gaps);
  if (!gaps.empty()) {
    log.caveats.push_back(describe_gaps(log.recording.gaps));
  }
  return log;
}

}  // namespace coolsched
