#include "tools/coolctl/rivals.h"

#include <fmt/format.h>

#include <algorithm>
#include <array>
#include <filesystem>

#include "support/files.h"
#include "support/text.h"

namespace coolsched {
namespace {

namespace fs = std::filesystem;

struct KnownTool {
  std::string_view name;  // of its program and of its unit
  std::string_view doing;
  bool harms = true;
  bool quits_if_unsupported = false;  // so an enabled unit says nothing
};

constexpr auto kKnownTools = std::to_array<KnownTool>({
    {.name = "thermald",
     .doing = "throttles by itself, which skews the heats that are learnt",
     .quits_if_unsupported = true},
    {"throttled", "changes power limits, which skews the heats that are learnt"},
    {"scx_loader", "may load another sched_ext scheduler whenever ours is off"},
    {"auto-cpufreq", "puts scaling_max_freq and scaling_min_freq back every few seconds"},
    {"cpufreqd", "may set scaling_max_freq and scaling_min_freq at any time"},
    {"power-profiles-daemon", "sets the chip's energy preference, and writes no scaling_max_freq",
     false},
    {"system76-power", "sets a floor and a limit when its profile changes; both are followed",
     false},
    {"cpupower", "may set a floor and a limit at boot; both are followed", false},
    {"cpufrequtils", "may set a floor and a limit at boot; both are followed", false},
});

bool is_there(const fs::path& path) {
  std::error_code absent;
  return fs::exists(path, absent);
}

// The first argument that is no option.
std::string script_of(const fs::path& process) {
  const std::string line = read_attribute(process / "cmdline").value_or("");
  const std::vector<std::string_view> words = split(line, '\0');
  for (size_t i = 1; i < words.size(); ++i) {
    if (!words[i].starts_with('-')) {
      return fs::path(words[i]).stem();
    }
  }
  return {};
}

bool is_running(std::string_view name, const ToolFacts& tools,
                const std::vector<std::string>& programs) {
  constexpr size_t kLongestComm = 15;
  return tools.active_units.contains(std::string(name)) ||
         std::ranges::any_of(programs, [&](std::string_view program) {
           return program == name || program == name.substr(0, kLongestComm);
         });
}

// A limit is followed at no cost, but a floor takes away the levels that hold the cap.
Rival describe_settings(const std::string& tool, const ToolSettings& settings,
                        bool has_intel_pstate, const std::string& fix_for_floor) {
  std::vector<std::string> lines;
  bool has_floor = false;
  for (const ToolSetting& setting : settings.bounds) {
    if (has_intel_pstate || lower_case(setting.key).find("_perf_") == std::string::npos) {
      lines.push_back(fmt::format("{}={} in {}", setting.key, setting.value, setting.file));
      has_floor = has_floor || setting.is_floor;
    }
  }
  if (lines.empty()) {
    return {tool + " sets no frequency floor or limit here"};
  }
  return {fmt::format("{} sets {}; {}", tool, fmt::join(lines, ", "),
                      has_floor ? "at a floor the daemon must idle, which gets less work done"
                                : "the daemon stays under that"),
          has_floor ? fix_for_floor : ""};
}

}  // namespace

ToolFacts read_tool_facts(const std::string& root) {
  ToolFacts tools{.tlp = read_tlp_settings(root), .tuned = read_tuned_settings(root)};
  // systemd keeps this link for each unit that is active, also once its process has ended.
  constexpr std::string_view kActive = "invocation:";
  for (const fs::path link : entries_of(root + "/run/systemd/units")) {
    if (const std::string name = link.stem();
        name.starts_with(kActive) && link.extension() == ".service") {
      tools.active_units.insert(name.substr(kActive.size()));
    }
  }
  const fs::path units = root + "/etc/systemd/system";
  for (const fs::path folder : entries_of(units)) {
    for (const fs::path link :
         folder.extension() == ".wants" ? entries_of(folder) : std::vector<std::string>()) {
      // The link outlasts both the package and a mask.
      std::error_code no_link;
      const bool masked = fs::read_symlink(units / link.filename(), no_link) == "/dev/null";
      if (link.extension() == ".service" && is_there(link) && !masked) {
        tools.enabled_units.insert(link.stem());
      }
    }
  }
  tools.has_tlp = std::ranges::any_of(std::array{"/usr/sbin/tlp", "/usr/bin/tlp", "/run/tlp"},
                                      [&](const char* path) { return is_there(root + path); });
  return tools;
}

std::vector<std::string> running_programs(const std::string& root) {
  std::vector<std::string> names;
  for (const fs::path process : entries_of(root + "/proc")) {
    if (const auto name = read_attribute(process / "comm")) {
      names.push_back(*name);
      if (name->starts_with("python")) {
        names.push_back(script_of(process));
      }
    }
  }
  return names;
}

std::vector<Rival> find_rivals(const ToolFacts& tools, const std::vector<std::string>& programs,
                               bool has_intel_pstate) {
  const auto is_in_use = [&](std::string_view name) {
    return is_running(name, tools, programs) || tools.enabled_units.contains(std::string(name));
  };
  std::vector<Rival> rivals;
  for (const KnownTool& tool : kKnownTools) {
    const bool running = is_running(tool.name, tools, programs);
    if (running || (is_in_use(tool.name) && !tool.quits_if_unsupported)) {
      rivals.push_back(
          {fmt::format("{} {}{}", tool.name, running ? "" : "starts at boot, and ", tool.doing),
           tool.harms ? fmt::format("`sudo systemctl disable --now {}`", tool.name) : ""});
    }
  }
  if (is_in_use("tuned")) {
    const std::string& profile = tools.tuned.profile;
    rivals.push_back(describe_settings(
        fmt::format("tuned, with {},", profile.empty() ? "no profile" : "the profile " + profile),
        tools.tuned, has_intel_pstate,
        "`sudo tuned-adm profile balanced`, or use a profile of your own with min_perf_pct=0"));
  }
  if ((tools.has_tlp || is_in_use("tlp")) && tools.tlp.enabled) {
    // TLP leaves a setting as it is once its line has gone.
    rivals.push_back(describe_settings("TLP", tools.tlp, has_intel_pstate,
                                       "take the floor's line out of that file, and reboot"));
  }
  return rivals;
}

}  // namespace coolsched
