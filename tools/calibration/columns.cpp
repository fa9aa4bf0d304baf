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

enum class Role : std::uint8_t { kOther, kTime, kTemp, kLoad, kPower };

// "cpuTemp2 (°C)" is cpu, temp, c.
Words words_of(std::string_view name) {
  constexpr std::array<std::pair<std::string_view, std::string_view>, 6> kSigns{
      {{"°", ""}, {"º", ""}, {"℃", " c"}, {"µ", "u"}, {"μ", "u"}, {"%", " percent"}}};
  std::string text;
  while (!name.empty()) {
    const auto* sign = std::ranges::find_if(
        kSigns, [&](const auto& candidate) { return name.starts_with(candidate.first); });
    const auto letter = static_cast<unsigned char>(name.front());
    const bool new_word = std::isupper(letter) != 0 && name.size() > 1 && !text.empty() &&
                          std::islower(static_cast<unsigned char>(name[1])) != 0;
    if (sign != kSigns.end()) {
      text += sign->second;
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

class ColumnFinder {
 public:
  explicit ColumnFinder(const std::vector<std::string>& header) : header_(&header) {}

  [[nodiscard]] size_t time(const std::optional<std::string>& given) const {
    // Beside a time of day, a date adds nothing.
    const Indices found = given ? named(*given, "--time")
                                : prefer(with_role(Role::kTime),
                                         [](const Words& words) { return words != Words{"date"}; });
    return only(found, "time", "--time");
  }

  [[nodiscard]] size_t temp(const std::optional<std::string>& given) const {
    return only(given ? named(*given, "--temp") : of_the_cpu(with_role(Role::kTemp)), "temperature",
                "--temp");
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
  static bool is_other_part(const Words& words) {
    return has_any(words, {"gpu", "mem", "memory", "ram", "ddr", "disk", "nvme", "ssd", "fan",
                           "ambient", "room", "board", "battery", "pmic", "wifi", "net"});
  }

  [[nodiscard]] Indices find_loads() const {
    Indices found = with_role(Role::kLoad);
    const Indices powers = with_role(Role::kPower);
    if (found.empty() || (!powers.empty() && is_other_part(words_at(found.front())) &&
                          is_other_part(words_at(found.back())))) {
      found = powers;
    }
    found = of_the_cpu(found);
    // CPU0_load, CPU1_load and so on are one load.
    const bool one_family = std::ranges::all_of(
        found, [&](size_t column) { return words_at(column) == words_at(found.front()); });
    return one_family && !found.empty() ? found : Indices{only(found, "load or power", "--load")};
  }

  [[nodiscard]] Words words_at(size_t column) const { return words_of((*header_)[column]); }

  [[nodiscard]] Indices with_role(Role role) const {
    Indices found;
    for (size_t column = 0; column < header_->size(); ++column) {
      if (role_of((*header_)[column]) == role) {
        found.push_back(column);
      }
    }
    return found;
  }

  [[nodiscard]] Indices prefer(const Indices& columns, bool (*better)(const Words&)) const {
    Indices kept = columns;
    std::erase_if(kept, [&](size_t column) { return !better(words_at(column)); });
    return kept.empty() ? columns : kept;
  }

  [[nodiscard]] Indices of_the_cpu(const Indices& columns) const {
    return prefer(prefer(columns, [](const Words& words) { return !is_other_part(words); }),
                  [](const Words& words) { return has_any(words, {"cpu"}); });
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
    if (found.size() != 1) {
      throw BadInput(
          fmt::format("{} the {}; give {} the name or number of one of {}",
                      found.empty() ? "no column's name marks it as" : "several columns could be",
                      what, flag, list(found)));
    }
    return found.front();
  }

  const std::vector<std::string>* header_;
};

}  // namespace

Columns find_columns(const std::vector<std::string>& header, const ColumnNames& given) {
  const ColumnFinder finder(header);
  Columns columns{finder.time(given.time), finder.temp(given.temp), finder.loads(given.loads)};
  if (columns.time == columns.temp || std::ranges::count(columns.loads, columns.temp) > 0 ||
      std::ranges::count(columns.loads, columns.time) > 0) {
    throw BadInput("one column has two uses; give --time, --temp and --load each their own");
  }
  return columns;
}

bool looks_like_log_header(Cells cells, const ColumnNames& given) {
  const auto has = [&](Role role, const std::optional<std::string>& name) {
    const bool by_name = name && !parse_number(*name) && !columns_named(cells, *name).empty();
    return by_name ||
           std::ranges::any_of(cells, [&](std::string_view cell) { return role_of(cell) == role; });
  };
  return cells.size() >= 3 && has(Role::kTime, given.time) && has(Role::kTemp, given.temp);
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
