#include "daemon/settings/flags.h"

#include <fmt/core.h>
#include <unistd.h>

#include <algorithm>
#include <array>
#include <cerrno>

#include "daemon/settings/config.h"
#include "daemon/settings/setters.h"
#include "support/error.h"
#include "support/text.h"

namespace coolsched {
namespace {

struct ValueFlag {
  const char* key;
  std::optional<std::string> Flags::* value;
  const char* help;
};

constexpr auto kValueFlags = std::to_array<ValueFlag>({
    {"cap", &Flags::cap, "Degrees C to stay under; else derived from the sensor's own limit"},
    {"policy", &Flags::policy, "Who runs at the cap (heat-fair); `coolctl policy` lists them"},
    {"frequency", &Flags::frequency,
     "auto lowers frequencies at the cap where it can; off only idles (auto)"},
    {"meter", &Flags::meter,
     "auto learns heats from RAPL's energy counters where it can; off never reads them (auto)"},
    {"slot", &Flags::slot, "Time between decisions at the cap, 1ms to 500ms (10ms)"},
    {"cpus", &Flags::cpus, "CPUs to cap, such as 0-3,8; the others are scheduled fairly"},
    {"poles", &Flags::poles, "Time constant:share of the gain, as 0.4s:0.35,5s:0.65; else learnt"},
    {"max_wait", &Flags::max_wait, "Wait after which a core cools for a task, up to 10s (3s)"},
    {"min_duty", &Flags::min_duty, "Share of a CPU that runs even above the cap (0.05)"},
    {"seed", &Flags::seed, "Seed of a randomised policy (0)"},
    {"metrics_file", &Flags::metrics_file,
     "Keep Prometheus metrics in this node_exporter textfile"},
});

std::string flag_name(std::string key) {
  std::ranges::replace(key, '_', '-');
  return "--" + key;
}

template <typename Action>
void for_flag(const std::string& name, const Action& action) {
  try {
    action();
  } catch (const BadInput& error) {
    throw BadInput(fmt::format("{}: {}", name, error.what()));
  }
}

Settings config_of(const Flags& flags) {
  if (!flags.config && ::access(kDefaultConfigPath, F_OK) != 0 && errno == ENOENT) {
    return {};
  }
  return read_config(flags.config.value_or(kDefaultConfigPath));
}

}  // namespace

void add_flags(Command& program, Flags& flags) {
  program.option("--config", flags.config,
                 fmt::format("Config file, which flags override ({})", kDefaultConfigPath));
  for (const ValueFlag& flag : kValueFlags) {
    program.option(flag_name(flag.key), flags.*flag.value, flag.help);
  }
  program
      .option("--sensor", flags.sensors,
              "CPUS=CHIP[/CHANNEL] in libsensors names, as 1=tmp105-i2c-0-48; repeatable")
      .option("--heat", flags.heats,
              "COMM=RISE, pid:PID=RISE or cgroup:/PATH=RISE in degrees C; COMM may be a pattern "
              "such as 'cc1*'; repeatable")
      .option("--deadline", flags.deadlines,
              "TARGET=16ms, as for --heat: each time it wakes, it is to be done within that; up "
              "to 2s; repeatable")
      .option("--class", flags.classes,
              "TARGET=foreground keeps its speed at the cap, and TARGET=background pays for the "
              "heat; with its children; repeatable")
      .flag("--no-migrate", flags.no_migrate, "Do not move hot tasks to cooler CPUs")
      .flag("--observe", flags.observe, "Learn and report, and hold nothing back")
      .option("--socket", flags.socket, "Where coolctl reaches the daemon")
      .option("--state-dir", flags.state_dir, "Where calibration and learnt heats are kept")
      .flag("--check", flags.check,
            "Check the config, the flags, the sensors and the cap, then exit")
      .flag("--restore-limits", flags.restore_limits,
            "Undo the frequency limits that a killed daemon has left, then exit");
}

Settings load_settings(const Flags& flags) {
  Settings settings = config_of(flags);
  for (const ValueFlag& flag : kValueFlags) {
    if (const std::optional<std::string>& text = flags.*flag.value) {
      for_flag(flag_name(flag.key), [&] { find_setter(flag.key)->set(settings, *text); });
    }
  }
  for (const std::string& text : flags.sensors) {
    for_flag("--sensor", [&] { add_sensor(settings, text); });
  }
  for (const std::string& text : flags.heats) {
    for_flag("--heat", [&] { add_rule(settings.rules, parse_rule(text)); });
  }
  for (const std::string& text : flags.deadlines) {
    for_flag("--deadline", [&] { add_rule(settings.deadlines, parse_deadline_rule(text)); });
  }
  for (const std::string& text : flags.classes) {
    for_flag("--class", [&] { add_rule(settings.classes, parse_class_rule(text)); });
  }
  if (flags.state_dir.empty()) {
    throw BadInput("--state-dir: the path is empty; name a folder");
  }
  settings.tuning.migrate = settings.tuning.migrate && !flags.no_migrate;
  settings.tuning.observe = settings.tuning.observe || flags.observe;
  settings.socket = flags.socket;
  settings.state_dir = flags.state_dir;
  check_together(settings);
  return settings;
}

}  // namespace coolsched
