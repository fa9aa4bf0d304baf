#include "daemon/settings/config.h"

#include <fmt/core.h>

#include <algorithm>
#include <utility>
#include <vector>

#include "daemon/settings/setters.h"
#include "daemon/settings/values.h"
#include "formats/toml/toml_file.h"
#include "support/error.h"
#include "support/files.h"
#include "support/text.h"

namespace coolsched {
namespace {

// Values are checked as text, so that `cap = 73`, `cap = "73"` and `--cap 73` are one case.
std::string scalar_text(const toml::node& value) {
  if (const auto* text = value.as_string()) {
    return text->get();
  }
  if (const auto* whole = value.as_integer()) {
    return std::to_string(whole->get());
  }
  if (const auto* real = value.as_floating_point()) {
    return fmt::format("{}", real->get());
  }
  if (const auto* truth = value.as_boolean()) {
    return truth->get() ? "true" : "false";
  }
  throw BadInput(value.is_table()
                     ? "expected one value, not a table; put a name that has a dot in quotes"
                     : "expected one number, or text in quotes");
}

// A list stands for its items with commas between: cpus = [0, 1].
std::string setting_text(const toml::node& value) {
  const toml::array* list = value.as_array();
  if (list == nullptr) {
    return scalar_text(value);
  }
  std::string text;
  for (const toml::node& item : *list) {
    text += (text.empty() ? "" : ",") + scalar_text(item);
  }
  return text;
}

std::vector<std::string_view> known_keys() {
  std::vector<std::string_view> keys{"version", "sensors", "heat", "deadline", "class"};
  for (const Setter& setter : setters()) {
    keys.push_back(setter.key);
  }
  return keys;
}

class ConfigReader {
 public:
  explicit ConfigReader(const TextFile& file) : file_(file) {}

  Settings read() {
    const toml::table& root = file_.root();
    // First, since a newer file's keys would otherwise be called misspelt.
    if (const toml::node* version = root.get("version")) {
      at_line_of(*version, "version", [&] { check_version(*version); });
    }
    for (const auto& [key, value] : in_file_order(root)) {
      if (key == "heat") {
        read_table(key, *value, &ConfigReader::read_heat);
      } else if (key == "deadline") {
        read_table(key, *value, &ConfigReader::read_deadline);
      } else if (key == "class") {
        read_table(key, *value, &ConfigReader::read_class);
      } else if (key == "sensors") {
        read_table(key, *value, &ConfigReader::read_sensor);
      } else if (key != "version") {
        read_setting(key, *value);
      }
    }
    if (const toml::node* max_wait = root.get("max_wait")) {
      at_line_of(*max_wait, "max_wait", [&] { check_together(settings_); });
    }
    return settings_;
  }

 private:
  using Entry = std::pair<std::string_view, const toml::node*>;
  using EntryReader = void (ConfigReader::*)(std::string_view key, const std::string& text);

  static std::vector<Entry> in_file_order(const toml::table& table) {
    std::vector<Entry> entries;
    for (const auto& [key, value] : table) {
      entries.emplace_back(key.str(), &value);
    }
    std::ranges::sort(entries, {},
                      [](const Entry& entry) { return entry.second->source().begin.line; });
    return entries;
  }

  static void check_version(const toml::node& value) {
    const double version = parse_number(scalar_text(value)).value_or(0);
    if (version < 1) {
      throw BadInput(fmt::format("write the whole number {}", kConfigVersion));
    }
    if (version > kConfigVersion) {
      throw BadInput(fmt::format("{:g} is newer than the {} that this coolsched reads; upgrade it",
                                 version, kConfigVersion));
    }
  }

  template <typename Action>
  void at_line_of(const toml::node& value, std::string_view key, const Action& action) const {
    try {
      action();
    } catch (const BadInput& error) {
      file_.reject(value.source(), fmt::format("{}: {}", key, error.what()));
    }
  }

  void read_setting(std::string_view key, const toml::node& value) {
    const Setter* setter = find_setter(key);
    if (setter == nullptr) {
      file_.reject_key(value.source(), key, known_keys());
    }
    at_line_of(value, key, [&] { setter->set(settings_, setting_text(value)); });
  }

  void read_table(std::string_view title, const toml::node& value, EntryReader read_entry) {
    const toml::table* table = value.as_table();
    if (table == nullptr) {
      file_.reject(
          value.source(),
          fmt::format("{0} is a table; write [{0}] on a line, and its entries below", title));
    }
    for (const Entry& entry : in_file_order(*table)) {
      // A setting added at the end of the file would silently become a program's heat. But
      // where the setting is never a number, a number is the heat of a program with that name.
      const Setter* setter = find_setter(entry.first);
      const bool is_heat =
          setter != nullptr && setter->takes_only_words && entry.second->is_number();
      if ((setter != nullptr && !is_heat) || entry.first == "version") {
        file_.reject(entry.second->source(),
                     fmt::format("{} is a setting; move it above [{}]", entry.first, title));
      }
      at_line_of(*entry.second, title,
                 [&] { (this->*read_entry)(entry.first, scalar_text(*entry.second)); });
    }
  }

  void read_heat(std::string_view target, const std::string& text) {
    add_rule(settings_.rules, {parse_rule_target(target), check_heat(parse_celsius(text))});
  }

  void read_deadline(std::string_view target, const std::string& text) {
    add_rule(settings_.deadlines, {parse_rule_target(target), parse_deadline(text)});
  }

  void read_class(std::string_view target, const std::string& text) {
    add_rule(settings_.classes, {parse_rule_target(target), parse_class(text)});
  }

  void read_sensor(std::string_view cpus, const std::string& text) {
    add_sensor(settings_, fmt::format("{}={}", cpus, text));
  }

  TomlFile file_;
  Settings settings_;
};

}  // namespace

Settings parse_config(std::string_view bytes, const std::string& name) {
  return ConfigReader(decode_text(name, std::string(bytes))).read();
}

Settings read_config(const std::string& path) {
  constexpr size_t kLargestConfig = size_t{64} << 10U;
  return parse_config(read_small_file(path, kLargestConfig), path);
}

}  // namespace coolsched
