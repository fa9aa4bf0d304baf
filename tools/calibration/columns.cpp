#include "tools/calibration/columns.h"

#include <fmt/core.h>
#include <fnmatch.h>

#include <algorithm>
#include <array>
#include <cctype>
#include <cstdint>
#include <functional>
#include <numeric>

#include "support/error.h"
#include "support/text.h"
#include "support/units.h"

namespace coolsched {
namespace {

using Words = std::vector<std::string>;
using Indices = std::vector<size_t>;
using Vocabulary = std::initializer_list<std::string_view>;

enum class Role : std::uint8_t { kOther, kTime, kTemp, kLoad, kPower, kFrequency };

// "cpuTemp2 (°C)" is cpu, temp, c. The C of "C1E" is an idle state, and no unit.
Words words_of(std::string_view name) {
  constexpr std::array<std::pair<std::string_view, std::string_view>, 7> kSigns{
      {{"Hz", "hz"}, {"°", ""}, {"º", ""}, {"℃", " c"}, {"µ", "u"}, {"μ", "u"}, {"%", " percent"}}};
  std::string text;
  while (!name.empty()) {
    const auto* sign = std::ranges::find_if(
        kSigns, [&](const auto& candidate) { return name.starts_with(candidate.first); });
    const auto letter = static_cast<unsigned char>(name.front());
    const bool new_word = std::isupper(letter) != 0 && name.size() > 1 && !text.empty() &&
                          std::islower(static_cast<unsigned char>(name[1])) != 0;
    const bool idle_state = std::tolower(letter) == 'c' &&
                            (text.empty() || text.back() == ' ' || text.ends_with("percent")) &&
                            name.size() > 1 &&
                            std::isdigit(static_cast<unsigned char>(name[1])) != 0;
    if (sign != kSigns.end()) {
      text += sign->second;
    } else if (idle_state) {
      text += " cstate";
    } else {
      text += new_word ? " " : "";
      text += std::isalpha(letter) != 0 ? name.front() : ' ';
    }
    name.remove_prefix(sign == kSigns.end() ? 1 : sign->first.size());
  }
  text = lower_case(text);
  Words words;
  for (const std::string_view word : split(text, ' ')) {
    if (!word.empty()) {
      words.emplace_back(word);
    }
  }
  return words;
}

bool has_any(const Words& words, Vocabulary vocabulary) {
  return std::ranges::find_first_of(words, vocabulary) != words.end();
}

Role role_of(std::string_view name) {
  const Words words = words_of(name);
  if (has_any(words, {"temp", "temperature", "temperatur", "cputemp", "tmp", "tctl", "tdie", "c",
                      "mc", "degc", "celsius", "fahrenheit"})) {
    return Role::kTemp;
  }
  if (has_any(words, {"power", "pwr", "watt", "watts", "w", "mw", "uw"})) {
    return Role::kPower;
  }
  if (has_any(words,
              {"load", "cpuload", "usage", "util", "utilization", "utilisation", "busy", "duty"}) ||
      words == Words{"cpu"} || words == Words{"cpu", "percent"} || words == Words{"cpu", "pct"}) {
    return Role::kLoad;
  }
  if (has_any(words, {"freq", "frequency", "hz", "khz", "mhz", "ghz"})) {
    return Role::kFrequency;
  }
  const bool is_time =
      has_any(words, {"time", "timestamp", "datetime", "date", "elapsed", "uptime", "epoch"}) ||
      (!words.empty() && (words.front() == "t" || words.front() == "ts" ||
                          (words.size() == 1 && seconds_per(words.front()))));
  return is_time ? Role::kTime : Role::kOther;
}

// Without a unit that is set off by a slash or brackets.
std::string_view bare_name(std::string_view name) {
  return trim(name.substr(0, name.find_first_of("/([")));
}

template <typename Names>
Indices columns_named(const Names& header, std::string_view wanted) {
  const std::string lower = lower_case(trim(wanted));
  const std::array<std::function<bool(std::string_view)>, 4> tests{
      [&](std::string_view name) { return name == wanted; },
      [&](std::string_view name) { return lower_case(name) == lower; },
      [&](std::string_view name) { return lower_case(bare_name(name)) == bare_name(lower); },
      [&](std::string_view name) {
        return ::fnmatch(lower.c_str(), lower_case(name).c_str(), 0) == 0 ||
               ::fnmatch(lower.c_str(), lower_case(bare_name(name)).c_str(), 0) == 0;
      }};
  Indices found;
  for (const auto& matches : tests) {
    for (size_t column = 0; column < header.size(); ++column) {
      if (matches(header[column])) {
        found.push_back(column);
      }
    }
    if (!found.empty()) {
      break;
    }
  }
  return found;
}

// Words that put a column elsewhere than on the CPU, or make it no measurement.
const Vocabulary kOtherParts = {"gpu",     "gfx",  "mem",  "memory",  "ram",   "dram",
                                "ddr",     "emc",  "swap", "file",    "disk",  "drive",
                                "nvme",    "ssd",  "fan",  "ambient", "room",  "board",
                                "battery", "pmic", "wifi", "net",     "limit", "distance"};

class ColumnFinder {
 public:
  ColumnFinder(const std::vector<std::string>& header, Cells first_row) : header_(&header) {
    for (size_t column = 0; column < std::min(header.size(), first_row.size()); ++column) {
      const Words words = words_at(column);
      if (words.size() == 1 && has_any(words, {"cpu", "core"}) &&
          means_all_cpus(first_row[column])) {
        cpu_ = column;
      }
    }
  }

  [[nodiscard]] std::optional<size_t> cpu() const { return cpu_; }

  [[nodiscard]] size_t time(const std::optional<std::string>& given) const {
    if (given) {
      return only(named(*given, "--time"), "time", "--time");
    }
    // Beside a time of day, a date adds nothing, and nor does a duration.
    Indices found = without(with_role(Role::kTime), {"frame", "latency", "response"});
    if (found.empty()) {
      throw BadInput(fmt::format(
          "no column's name marks it as the time; give the time between rows with --interval, such "
          "as 1s, or give --time the name or number of one of {}",
          list(found)));
    }
    found = prefer(found, [](const Words& words) { return words != Words{"date"}; });
    return only(prefer_any(found, {"time", "timestamp", "datetime"}), "time", "--time");
  }

  [[nodiscard]] size_t temp(const std::optional<std::string>& given) const {
    return only(given ? named(*given, "--temp") : of_the_package(with_role(Role::kTemp)),
                "temperature", "--temp");
  }

  [[nodiscard]] std::optional<size_t> power() const {
    const Indices found = of_the_package(without(with_role(Role::kPower), kOtherParts));
    return are_twins(found) ? std::optional(found.front()) : std::nullopt;
  }

  // Not the mean that counts idle time, nor a clock that never changes.
  [[nodiscard]] Indices frequencies() const {
    return without(without(with_role(Role::kFrequency), kOtherParts),
                   {"avg", "effective", "tsc", "bus", "uncore", "ring"});
  }

  [[nodiscard]] Indices loads(const std::vector<std::string>& given) const {
    Indices found;
    for (const std::string& list : given) {
      const bool is_list = columns_named(*header_, list).empty();
      for (const std::string_view name : is_list ? split(list, ',') : std::vector{trim(list)}) {
        std::ranges::copy(named(name, "--load"), std::back_inserter(found));
      }
    }
    return given.empty() ? find_loads() : found;
  }

 private:
  [[nodiscard]] Indices find_loads() const {
    Indices found = without(with_role(Role::kLoad), kOtherParts);
    if (found.empty()) {
      found = of_the_package(without(with_role(Role::kPower), kOtherParts));
    }
    if (Indices others = with_role(Role::kLoad); found.empty()) {
      std::ranges::copy(with_role(Role::kPower), std::back_inserter(others));
      if (!others.empty()) {
        throw BadInput(fmt::format(
            "the log has no load or power of the CPU, only {}; record the CPU's too, or name a "
            "column with --load",
            list(others)));
      }
    }
    found = prefer_any(prefer_any(found, {"cpu"}), {"total", "all"});
    // CPU0_load, CPU1_load and so on are one load.
    const bool one_family = std::ranges::all_of(
        found, [&](size_t column) { return words_at(column) == words_at(found.front()); });
    return one_family && !found.empty() ? found : Indices{only(found, "load or power", "--load")};
  }

  [[nodiscard]] Words words_at(size_t column) const { return words_of((*header_)[column]); }

  [[nodiscard]] Indices with_role(Role role) const {
    Indices found;
    for (size_t column = 0; column < header_->size(); ++column) {
      if (role_of((*header_)[column]) == role && column != cpu_) {
        found.push_back(column);
      }
    }
    return found;
  }

  [[nodiscard]] Indices without(Indices columns, Vocabulary unwanted) const {
    std::erase_if(columns, [&](size_t column) { return has_any(words_at(column), unwanted); });
    return columns;
  }

  [[nodiscard]] Indices prefer(const Indices& columns,
                               const std::function<bool(const Words&)>& better) const {
    Indices kept = columns;
    std::erase_if(kept, [&](size_t column) { return !better(words_at(column)); });
    return kept.empty() ? columns : kept;
  }

  [[nodiscard]] Indices prefer_any(const Indices& columns, Vocabulary better) const {
    return prefer(columns, [&](const Words& words) { return has_any(words, better); });
  }

  // The whole chip's before one core's.
  [[nodiscard]] Indices of_the_package(const Indices& columns) const {
    const Indices own =
        prefer(columns, [](const Words& words) { return !has_any(words, kOtherParts); });
    return prefer_any(prefer_any(prefer_any(own, {"package", "pkg", "tctl", "tdie"}), {"cpu"}),
                      {"max"});
  }

  // A tool may read one sensor in two ways, under one name.
  [[nodiscard]] bool are_twins(const Indices& columns) const {
    return !columns.empty() && std::ranges::all_of(columns, [&](size_t column) {
      return (*header_)[column] == (*header_)[columns.front()];
    });
  }

  [[nodiscard]] std::string list(Indices columns) const {
    constexpr size_t kMost = 12;
    if (columns.empty()) {
      columns.resize(header_->size());
      std::iota(columns.begin(), columns.end(), 0);
    }
    std::string text;
    for (size_t index = 0; index < std::min(columns.size(), kMost); ++index) {
      text += (index == 0 ? "" : ", ") + quote((*header_)[columns[index]]);
    }
    return columns.size() > kMost ? fmt::format("{} and {} more", text, columns.size() - kMost)
                                  : text;
  }

  [[nodiscard]] Indices named(std::string_view name, const char* flag) const {
    if (Indices found = columns_named(*header_, name); !found.empty()) {
      return found;
    }
    const double number = parse_number(name).value_or(0);
    if (number >= 1 && number <= static_cast<double>(header_->size())) {
      return {static_cast<size_t>(number) - 1};
    }
    const std::vector<std::string_view> names(header_->begin(), header_->end());
    throw BadInput(fmt::format("there is no column {}; give {} another, such as {}", quote(name),
                               flag, quote(nearest(name.substr(0, 100), names))));
  }

  [[nodiscard]] size_t only(const Indices& found, const char* what, const char* flag) const {
    if (!are_twins(found)) {
      throw BadInput(
          fmt::format("{} the {}; give {} the name or number of one of {}",
                      found.empty() ? "no column's name marks it as" : "several columns could be",
                      what, flag, list(found)));
    }
    return found.front();
  }

  const std::vector<std::string>* header_;
  std::optional<size_t> cpu_;
};

}  // namespace

Columns find_columns(const std::vector<std::string>& header, Cells first_row,
                     const ColumnNames& given) {
  const ColumnFinder finder(header, first_row);
  Columns columns{.time = given.interval_s ? std::nullopt : std::optional(finder.time(given.time)),
                  .temp = finder.temp(given.temp),
                  .loads = finder.loads(given.loads),
                  .cpu = finder.cpu()};
  if (given.loads.empty() && role_of(header[columns.loads.front()]) == Role::kLoad) {
    columns.power = finder.power();
    columns.frequencies = finder.frequencies();
  }
  if (columns.time == columns.temp || std::ranges::count(columns.loads, columns.temp) > 0 ||
      std::ranges::count(columns.loads, columns.time) > 0) {
    throw BadInput("one column has two uses; give --time, --temp and --load each their own");
  }
  return columns;
}

bool means_all_cpus(std::string_view cell) {
  return cell == "-" || lower_case(cell) == "all";
}

bool looks_like_log_header(Cells cells, const ColumnNames& given, bool with_time) {
  const auto has = [&](Role role, const std::optional<std::string>& name) {
    const bool by_name = name && !parse_number(*name) && !columns_named(cells, *name).empty();
    return by_name ||
           std::ranges::any_of(cells, [&](std::string_view cell) { return role_of(cell) == role; });
  };
  return has(Role::kTemp, given.temp) &&
         (with_time ? cells.size() >= 3 && has(Role::kTime, given.time)
                    : has(Role::kLoad, std::nullopt) || has(Role::kPower, std::nullopt));
}

std::string unit_of(std::string_view column) {
  const Words words = words_of(column);
  return words.empty() ? "" : words.back();
}

std::optional<double> seconds_per(std::string_view unit) {
  const std::array<std::pair<Words, double>, 6> units{
      {{{"ns", "nsec", "nanoseconds"}, 1e-9},
       {{"us", "usec", "micros", "microseconds"}, 1e-6},
       {{"ms", "msec", "millis", "milliseconds"}, 1e-3},
       {{"s", "sec", "secs", "second", "seconds"}, 1},
       {{"min", "mins", "minutes"}, 60},
       {{"h", "hours"}, 3600}}};
  for (const auto& [names, seconds] : units) {
    if (has_any(names, {unit})) {
      return seconds;
    }
  }
  return std::nullopt;
}

}  // namespace coolsched
