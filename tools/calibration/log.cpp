#include "tools/calibration/log.h"

#include <fmt/core.h>

#include <algorithm>
#include <array>
#include <cmath>
#include <numeric>

#include "formats/numerals.h"
#include "formats/table.h"
#include "support/error.h"
#include "support/text.h"
#include "support/units.h"
#include "tools/calibration/clock.h"

namespace coolsched {
namespace {

constexpr size_t kMostRows = 2'000'000;
constexpr size_t kMostColumns = 4096;

struct LogRow {
  size_t line = 0;
  double time = 0;  // in the log's unit at first, then in seconds
  std::optional<double> temp;
  std::optional<double> load;
};

double median_of(std::vector<double> values) {
  if (values.empty()) {
    return 0;
  }
  const auto middle = values.begin() + (std::ssize(values) / 2);
  std::ranges::nth_element(values, middle);
  return *middle;
}

bool means_no_value(std::string_view cell) {
  constexpr std::array<std::string_view, 8> kBlanks{"",    "-",    "na",   "n/a",
                                                    "nan", "null", "none", "#n/a"};
  return std::ranges::count(kBlanks, lower_case(cell)) > 0;
}

// "temp=48.3'C", as a Raspberry Pi prints it, or "12.5 %".
std::optional<double> number_with_unit(std::string_view cell) {
  cell.remove_prefix(cell.starts_with("temp=") ? cell.find('=') + 1 : 0);
  for (const std::string_view unit : {"%", "°C", "'C", "C", "W", "s"}) {
    if (cell.ends_with(unit)) {
      return parse_number(plain_numeral(trim_cell(cell.substr(0, cell.size() - unit.size()))));
    }
  }
  return std::nullopt;
}

// A logger that stamps whole seconds may write several rows in each.
std::vector<Sample> spread_equal_times(std::vector<Sample> series) {
  double gap_s = 0;
  for (auto first = series.begin(); first != series.end();) {
    const double time_s = first->time_s;
    const auto last = std::ranges::upper_bound(first, series.end(), time_s, {}, &Sample::time_s);
    gap_s = last == series.end() ? gap_s : last->time_s - time_s;
    for (auto sample = first; sample != last; ++sample) {
      sample->time_s +=
          gap_s * static_cast<double>(sample - first) / static_cast<double>(last - first);
    }
    first = last;
  }
  return series;
}

class LogReader {
 public:
  LogReader(const TextFile& file, const ColumnNames& given)
      : file_(&file), given_(&given), table_(file, [&](Cells cells) {
          return cells.size() <= kMostColumns && looks_like_log_header(cells, given);
        }) {}

  TemperatureLog read() && {
    choose_columns();
    for (bool first = true; table_.next(); first = false) {
      if (!first || !read_units_row()) {
        read_row();
      }
    }
    if (rows_.empty()) {
      throw BadInput(file_->name + ": no row has a temperature or a load; check the columns");
    }
    convert_times();
    put_in_order();
    collect_series();
    return std::move(log_);
  }

 private:
  void choose_columns() {
    if (table_.header().size() > kMostColumns) {
      table_.fail(fmt::format("more than {} columns; keep those that matter", kMostColumns));
    }
    try {
      columns_ = find_columns(table_.header(), *given_);
    } catch (const BadInput& error) {
      table_.fail(error.what());
    }
    log_.time_column = table_.header()[columns_.time];
    log_.temp_column = table_.header()[columns_.temp];
    for (const size_t column : columns_.loads) {
      log_.load_columns.push_back(table_.header()[column]);
    }
    latest_loads_.resize(columns_.loads.size());
    time_unit_ = unit_of(log_.time_column);
    temp_unit_ = unit_of(log_.temp_column);
  }

  // Data loggers put the units in a row of their own, below the names.
  bool read_units_row() {
    const std::string_view time = table_.cell(columns_.time);
    const std::string_view temp = table_.cell(columns_.temp);
    const auto has_digit = [](std::string_view cell) {
      return cell.find_first_of("0123456789") != std::string_view::npos;
    };
    if (has_digit(time) || has_digit(temp)) {
      return false;
    }
    time_unit_ = seconds_per(unit_of(time)) ? unit_of(time) : time_unit_;
    temp_unit_ = temp.empty() ? temp_unit_ : unit_of(temp);
    return true;
  }

  [[nodiscard]] std::optional<double> value_at(size_t column) const {
    constexpr double kLargest = 1e20;
    const std::string_view cell = table_.cell(column);
    if (means_no_value(cell)) {
      return std::nullopt;
    }
    auto value = table_.number(column);
    value = value ? value : number_with_unit(cell);
    if (!value || std::abs(*value) > kLargest) {
      table_.fail(fmt::format("{} under {} is not {}; correct it or remove the row", quote(cell),
                              quote(table_.header()[column]),
                              column == columns_.time ? "a time" : "a measurement"));
    }
    return value;
  }

  // Where a row has only some of the loads, the others stand as they were.
  std::optional<double> read_load() {
    bool any = false;
    for (size_t index = 0; index < columns_.loads.size(); ++index) {
      if (const auto load = value_at(columns_.loads[index])) {
        latest_loads_[index] = *load;
        any = true;
      }
    }
    const double sum = std::reduce(latest_loads_.begin(), latest_loads_.end());
    return any ? std::optional(sum / static_cast<double>(latest_loads_.size())) : std::nullopt;
  }

  void read_row() {
    LogRow row{.line = table_.line(), .temp = value_at(columns_.temp), .load = read_load()};
    if (!row.temp && !row.load) {
      return;
    }
    if (const auto clock = parse_clock(table_.cell(columns_.time))) {
      clocks_.push_back(*clock);
    } else if (const auto time = value_at(columns_.time)) {
      row.time = *time;
    } else {
      table_.fail(fmt::format("the row has no time under {}; add it or remove the row",
                              quote(log_.time_column)));
    }
    rows_.push_back(row);
    if (!clocks_.empty() && clocks_.size() != rows_.size()) {
      table_.fail("the times change from one form to another; write them all alike");
    }
    if (rows_.size() > kMostRows) {
      table_.fail(fmt::format("more than {} rows; give a part of the log", kMostRows));
    }
  }

  // Unix times and spreadsheets' days give themselves away by their size.
  double guess_seconds_per_unit() {
    const double first = rows_.front().time;
    const double span = std::abs(rows_.back().time - first);
    for (const double per_second : {1.0, 1e3, 1e6, 1e9}) {
      if (first > 9e8 * per_second && first < 5e9 * per_second) {
        return 1 / per_second;
      }
    }
    if (first > 36'000 && first < 60'000 && span < 5) {
      log_.caveats.push_back(quote(log_.time_column) + " is read as a spreadsheet's days");
      return 86'400;
    }
    if (span > 90 * static_cast<double>(rows_.size())) {
      throw BadInput(
          fmt::format("{}: {} has no unit, and its steps are too long for seconds; give "
                      "--time-unit, such as ms",
                      file_->name, quote(log_.time_column)));
    }
    log_.caveats.push_back(quote(log_.time_column) +
                           " has no unit and is read as seconds; --time-unit gives another");
    return 1;
  }

  double seconds_per_unit() {
    const auto scale = seconds_per(unit_of(given_->time_unit.value_or(time_unit_)));
    if (!scale && given_->time_unit) {
      throw BadInput(fmt::format("{} is no unit of time; give --time-unit ns, us, ms, s, min or h",
                                 quote(*given_->time_unit)));
    }
    return scale ? *scale : guess_seconds_per_unit();
  }

  void convert_times() {
    const std::vector<double> clock_s = unwrap_clock(clocks_);
    const double scale = clock_s.empty() ? seconds_per_unit() : 1;
    const double origin = clock_s.empty() ? rows_.front().time : clock_s.front();
    for (size_t index = 0; index < rows_.size(); ++index) {
      rows_[index].time = ((clock_s.empty() ? rows_[index].time : clock_s[index]) - origin) * scale;
    }
  }

  void put_in_order() {
    constexpr double kJitterS = 2;  // between a logger's threads
    const bool newest_first = std::ranges::is_sorted(rows_, std::greater{}, &LogRow::time);
    if (newest_first) {
      std::ranges::reverse(rows_);
    }
    const auto back = std::ranges::adjacent_find(rows_, [](const LogRow& one, const LogRow& next) {
      return next.time < one.time - kJitterS;
    });
    if (back != rows_.end()) {
      const LogRow& next = *std::next(back);
      throw BadInput(fmt::format("{}:{}: the time goes back by {:g} s; give one run, in order",
                                 file_->name, next.line, back->time - next.time));
    }
    std::ranges::sort(rows_, {}, [&](const LogRow& row) {
      return std::pair(row.time, newest_first ? ~row.line : row.line);
    });
  }

  // No chip is at 1000 degrees, so such numbers are hwmon's thousandths, whatever the header says.
  void convert_temps(std::vector<Sample>& temps) {
    std::vector<double> values(temps.size());
    std::ranges::transform(temps, values.begin(), &Sample::value);
    const double typical = median_of(std::move(values));
    const std::string& unit = temp_unit_;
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
          file_->name, quote(log_.temp_column), typical));
    }
    if (dropped > 0) {
      log_.caveats.push_back(fmt::format("readings left out as sensor faults: {}", dropped));
    }
  }

  void collect_series() {
    std::vector<Sample> temps;
    std::vector<Sample> loads;
    for (const LogRow& row : rows_) {
      const double time_s = row.time - rows_.front().time;
      if (row.temp) {
        temps.push_back({time_s, *row.temp});
      }
      if (row.load) {
        loads.push_back({time_s, *row.load});
      }
    }
    if (temps.empty() || loads.empty()) {
      throw BadInput(fmt::format("{}: the column {} is empty; name another with {}", file_->name,
                                 quote(temps.empty() ? log_.temp_column : log_.load_columns[0]),
                                 temps.empty() ? "--temp" : "--load"));
    }
    convert_temps(temps);
    log_.recording = {spread_equal_times(std::move(temps)), spread_equal_times(std::move(loads))};
  }

  const TextFile* file_;
  const ColumnNames* given_;
  TableReader table_;
  Columns columns_;
  std::string time_unit_;
  std::string temp_unit_;
  std::vector<double> latest_loads_;
  std::vector<LogRow> rows_;
  std::vector<ClockReading> clocks_;  // one for each row, if the times are those of a clock
  TemperatureLog log_;
};

}  // namespace

TemperatureLog read_temperature_log(const TextFile& file, const ColumnNames& given) {
  return LogReader(file, given).read();
}

}  // namespace coolsched
