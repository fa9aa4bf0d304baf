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
#include "tools/calibration/tegrastats.h"

namespace coolsched {
namespace {

constexpr size_t kMostRows = 2'000'000;
constexpr size_t kMostColumns = 4096;
constexpr double kLargest = 1e20;

struct LogRow {
  size_t line = 0;
  double time = 0;  // in the log's unit at first, then in seconds
  std::optional<double> temp;
  std::optional<double> load;
  std::optional<double> power;
  std::optional<double> frequency;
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

// Only a header with no time in it comes second, since a title may well mention a load.
TableReader open_table(const TextFile& file, const ColumnNames& given) {
  const auto open = [&](bool with_time) {
    return TableReader(file, [&](Cells cells) {
      return cells.size() <= kMostColumns && looks_like_log_header(cells, given, with_time);
    });
  };
  const TableReader timed = open(true);
  const std::vector<std::string_view> names(timed.header().begin(), timed.header().end());
  if (names.size() > kMostColumns || given.time || looks_like_log_header(names, given, true) ||
      looks_like_log_header(names, given, false)) {
    return open(true);
  }
  return open(false);
}

bool varies(const std::vector<Sample>& series) {
  return std::ranges::any_of(series,
                             [&](const Sample& one) { return one.value != series.front().value; });
}

class LogReader {
 public:
  LogReader(const TextFile& file, const ColumnNames& given)
      : file_(&file), given_(&given), table_(open_table(file, given)) {}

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
    collect_other_loads();
    if (wordy_rows_ > 0) {
      log_.caveats.push_back(fmt::format("rows left out as they hold only words: {}", wordy_rows_));
    }
    return std::move(log_);
  }

 private:
  void choose_columns() {
    if (table_.header().size() > kMostColumns) {
      table_.fail(fmt::format("more than {} columns; keep those that matter", kMostColumns));
    }
    TableReader ahead = table_;
    std::vector<std::string_view> first_row(ahead.next() ? table_.header().size() : 0);
    for (size_t column = 0; column < first_row.size(); ++column) {
      first_row[column] = ahead.cell(column);
    }
    try {
      columns_ = find_columns(table_.header(), first_row, *given_);
    } catch (const BadInput& error) {
      table_.fail(error.what());
    }
    log_.time_column = columns_.time ? table_.header()[*columns_.time] : "";
    log_.temp_column = table_.header()[columns_.temp];
    log_.load_columns = names_of(columns_.loads);
    latest_loads_.resize(columns_.loads.size());
    time_unit_ = unit_of(log_.time_column);
    temp_unit_ = unit_of(log_.temp_column);
  }

  [[nodiscard]] std::vector<std::string> names_of(const std::vector<size_t>& columns) const {
    std::vector<std::string> names(columns.size());
    std::ranges::transform(columns, names.begin(), [&](size_t at) { return table_.header()[at]; });
    return names;
  }

  [[nodiscard]] std::string_view time_cell() const {
    return columns_.time ? table_.cell(*columns_.time) : "";
  }

  // Data loggers put the units in a row of their own, below the names.
  bool read_units_row() {
    const std::string_view time = time_cell();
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

  // For the columns that we can do without.
  [[nodiscard]] std::optional<double> value_if_any(size_t column) const {
    auto value = parse_number(plain_numeral(table_.cell(column)));
    value = value ? value : number_with_unit(table_.cell(column));
    return value && std::abs(*value) <= kLargest ? value : std::nullopt;
  }

  [[nodiscard]] std::optional<double> value_at(size_t column) const {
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

  [[nodiscard]] std::optional<double> read_frequency() const {
    double sum = 0;
    int count = 0;
    for (const size_t column : columns_.frequencies) {
      if (const auto frequency = value_if_any(column); frequency > 0) {
        sum += frequency.value_or(0);
        ++count;
      }
    }
    return count > 0 ? std::optional(sum / count) : std::nullopt;
  }

  // Such as a footer.
  [[nodiscard]] bool holds_only_words() const {
    const auto is_number = [&](size_t column) { return value_if_any(column).has_value(); };
    return !is_number(columns_.temp) && std::ranges::none_of(columns_.loads, is_number) &&
           !means_no_value(table_.cell(columns_.temp)) && !parse_clock(time_cell()) &&
           !(columns_.time && is_number(*columns_.time));
  }

  void read_row() {
    if (columns_.cpu && !means_all_cpus(table_.cell(*columns_.cpu))) {
      return;
    }
    if (holds_only_words()) {
      ++wordy_rows_;
      return;
    }
    LogRow row{.line = table_.line(),
               .temp = value_at(columns_.temp),
               .load = read_load(),
               .power = columns_.power ? value_if_any(*columns_.power) : std::nullopt,
               .frequency = read_frequency()};
    if (!row.temp && !row.load) {
      return;
    }
    if (!columns_.time) {
      row.time = static_cast<double>(rows_.size());
    } else if (const auto clock = parse_clock(time_cell())) {
      clocks_.push_back(*clock);
    } else if (const auto time = value_at(*columns_.time)) {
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
      if (first > 9e8 * per_second && first < 5e9 * per_second && span < first / 100) {
        return 1 / per_second;
      }
    }
    if (first > 36'000 && first < 60'000 && span < 5) {
      log_.caveats.push_back(quote(log_.time_column) + " is read as a spreadsheet's days");
      return 86'400;
    }
    // No other unit would make such steps plausible. MangoHud's may be as short as a frame.
    const double longest_span_s = 90 * static_cast<double>(rows_.size());
    if (span > 1e6 * longest_span_s ||
        (log_.time_column == "elapsed" && std::ranges::count(table_.header(), "frametime") > 0)) {
      log_.caveats.push_back(quote(log_.time_column) + " is read as nanoseconds");
      return 1e-9;
    }
    if (span > longest_span_s) {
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
    if (given_->interval_s) {
      return *given_->interval_s;
    }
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

  // Power grows with something between the frequency and its cube.
  void collect_other_loads() {
    std::vector<Sample> powers;
    std::vector<Sample> frequencies;
    std::vector<Sample> loads;
    std::optional<double> frequency;
    for (const LogRow& row : rows_) {
      const double time_s = row.time - rows_.front().time;
      frequency = row.frequency ? row.frequency : frequency;
      if (row.power) {
        powers.push_back({time_s, *row.power});
      }
      if (row.load && frequency) {
        frequencies.push_back({time_s, *frequency});
        loads.push_back({time_s, *row.load});
      }
    }
    if (columns_.power && varies(powers)) {
      log_.other_loads.push_back({names_of({*columns_.power}), spread_equal_times(powers)});
    }
    std::vector<size_t> both = columns_.loads;
    both.insert(both.end(), columns_.frequencies.begin(), columns_.frequencies.end());
    for (int exponent = 1; exponent <= 3 && varies(frequencies); ++exponent) {
      for (size_t index = 0; index < loads.size(); ++index) {
        loads[index].value *= frequencies[index].value;
      }
      log_.other_loads.push_back({names_of(both), spread_equal_times(loads)});
    }
  }

  const TextFile* file_;
  const ColumnNames* given_;
  TableReader table_;
  Columns columns_;
  std::string time_unit_;
  std::string temp_unit_;
  std::vector<double> latest_loads_;
  std::vector<LogRow> rows_;
  size_t wordy_rows_ = 0;
  std::vector<ClockReading> clocks_;  // one for each row, if the times are those of a clock
  TemperatureLog log_;
};

}  // namespace

TemperatureLog read_temperature_log(const TextFile& file, const ColumnNames& given) {
  const std::optional<TextFile> table = tegrastats_as_table(file);
  return LogReader(table ? *table : file, given).read();
}

}  // namespace coolsched
