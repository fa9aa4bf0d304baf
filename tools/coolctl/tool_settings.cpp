#include "tools/coolctl/tool_settings.h"

#include <algorithm>
#include <array>
#include <filesystem>
#include <map>
#include <set>

#include "support/error.h"
#include "support/files.h"
#include "support/text.h"
#include "support/units.h"

namespace coolsched {
namespace {

struct Assignment {
  std::string section;
  std::string key;
  std::string value;
};

std::string text_or_nothing(const std::string& path) {
  constexpr size_t kMostBytes = size_t{1} << 20U;
  try {
    return read_small_file(path, kMostBytes);
  } catch (const Failure&) {
    return {};
  }
}

// Both tools have lines of KEY=VALUE and comments after #. tuned has [sections], and TLP quotes.
std::vector<Assignment> assignments_in(const std::string& path) {
  const std::string text = text_or_nothing(path);
  std::vector<Assignment> found;
  std::string section;
  for (std::string_view line : split(text, '\n')) {
    line = trim(line.substr(0, line.find('#')));
    if (line.starts_with('[') && line.ends_with(']')) {
      section = line.substr(1, line.size() - 2);
    } else if (const size_t equals = line.find('='); equals != std::string_view::npos) {
      std::string value(trim(line.substr(equals + 1)));
      std::erase(value, '"');
      found.push_back({section, std::string(trim(line.substr(0, equals))), std::move(value)});
    }
  }
  return found;
}

std::vector<std::string> profile_names(std::string list) {
  std::ranges::replace_if(list, [](char c) { return c == ',' || c == ';' || c == '\n'; }, ' ');
  std::vector<std::string> names;
  for (const std::string_view word : split(list, ' ')) {
    if (!trim(word).empty()) {
      names.emplace_back(trim(word));
    }
  }
  return names;
}

using SettingsByKey = std::map<std::string, ToolSetting>;

// A floor of 0 and a percentage limit of 100 are none, and neither is TLP's frequency of 0.
std::vector<ToolSetting> those_that_bound(const SettingsByKey& settings) {
  std::vector<ToolSetting> bounds;
  for (const auto& [key, setting] : settings) {
    const double number = parse_number(setting.value).value_or(0);
    if (number > 0 && (setting.is_floor || number != 100)) {
      bounds.push_back(setting);
    }
  }
  return bounds;
}

// A profile's own settings override those that it includes. No file is read twice, so a profile in
// /etc can include the one of the same name that it hides.
class TunedProfiles {
 public:
  explicit TunedProfiles(std::string root) : root_(std::move(root)) {}

  void load(const std::string& names) {  // NOLINT(misc-no-recursion): once for each file
    for (const std::string& name : profile_names(names)) {
      const std::string file = take_file_of(name);
      const std::vector<Assignment> lines = assignments_in(root_ + file);
      for (const Assignment& line : lines) {
        if (line.section == "main" && line.key == "include") {
          load(line.value);
        }
      }
      for (const auto& [section, key, value] : lines) {
        if (key == "min_perf_pct" || key == "max_perf_pct") {
          settings_[key] = {key, value, file, key == "min_perf_pct"};
        }
      }
    }
  }

  [[nodiscard]] const SettingsByKey& settings() const { return settings_; }

 private:
  // Older releases have no folder called profiles.
  std::string take_file_of(const std::string& name) {
    for (const char* folder :
         {"/etc/tuned/profiles/", "/etc/tuned/", "/usr/lib/tuned/profiles/", "/usr/lib/tuned/"}) {
      std::error_code absent;
      const std::string file = folder + name + "/tuned.conf";
      const auto real = std::filesystem::canonical(root_ + file, absent);
      if (!absent && taken_.insert(real).second) {
        return file;
      }
    }
    return {};
  }

  std::string root_;
  std::set<std::filesystem::path> taken_;
  SettingsByKey settings_;
};

// In the order in which each overrides the last.
std::vector<std::string> tlp_files(const std::string& root) {
  std::vector<std::string> files;
  for (const std::string& path : entries_of(root + "/etc/tlp.d")) {
    if (path.ends_with(".conf")) {
      files.push_back(path.substr(root.size()));
    }
  }
  std::ranges::sort(files);
  files.emplace_back("/etc/tlp.conf");
  return files;
}

}  // namespace

ToolSettings read_tuned_settings(const std::string& root) {
  const std::string active(trim(text_or_nothing(root + "/etc/tuned/active_profile")));
  TunedProfiles profiles(root);
  profiles.load(active);
  profiles.load(text_or_nothing(root + "/etc/tuned/post_loaded_profile"));
  return {.profile = active, .bounds = those_that_bound(profiles.settings())};
}

ToolSettings read_tlp_settings(const std::string& root) {
  // Each goes on with the power source: AC, BAT or SAV.
  constexpr std::array kKeys{"CPU_SCALING_MIN_FREQ_ON_", "CPU_SCALING_MAX_FREQ_ON_",
                             "CPU_MIN_PERF_ON_", "CPU_MAX_PERF_ON_"};
  bool enabled = true;
  SettingsByKey settings;
  for (const std::string& file : tlp_files(root)) {
    for (const Assignment& line : assignments_in(root + file)) {
      enabled = line.key == "TLP_ENABLE" ? line.value == "1" : enabled;
      if (std::ranges::any_of(kKeys, [&](const char* key) { return line.key.starts_with(key); })) {
        settings[line.key] = {line.key, line.value, file,
                              line.key.find("_MIN_") != std::string::npos};
      }
    }
  }
  return {.enabled = enabled, .bounds = those_that_bound(settings)};
}

}  // namespace coolsched
