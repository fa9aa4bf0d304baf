#include "daemon/settings/setters.h"

#include <fmt/core.h>

#include <algorithm>
#include <array>
#include <charconv>

#include "daemon/sensors/discovery.h"
#include "daemon/settings/values.h"
#include "policies/policy.h"
#include "support/error.h"
#include "support/files.h"
#include "support/text.h"

namespace coolsched {
namespace {

using std::chrono::milliseconds;

Nanos duration_between(std::string_view text, Nanos shortest, Nanos longest) {
  const Nanos span = parse_duration(text);
  if (span < shortest || span > longest) {
    throw BadInput(fmt::format("{} is out of range; give {} to {}", quote(text),
                               format_duration(shortest), format_duration(longest)));
  }
  return span;
}

// Offline CPUs count: they may come back.
void require_present(const CpuSet& cpus) {
  if (const auto present = read_attribute("/sys/devices/system/cpu/present")) {
    if (const CpuSet absent = cpus & ~parse_cpu_list(*present); absent.any()) {
      throw BadInput(fmt::format("this machine has no CPU {}; choose from {}",
                                 format_cpu_list(absent), *present));
    }
  }
}

void set_cap(Settings& settings, std::string_view text) {
  settings.cap_c = check_cap(parse_celsius(text));
}

void set_policy(Settings& settings, std::string_view text) {
  settings.tuning.policy = find_policy(trim(text)).name;
}

// Whether the text is "auto".
bool auto_or_off(std::string_view text) {
  const std::string word = lower_case(trim(text));
  if (word != "auto" && word != "off") {
    throw BadInput(fmt::format("{} is not a choice; write \"auto\" or \"off\"", quote(text)));
  }
  return word == "auto";
}

void set_frequency(Settings& settings, std::string_view text) {
  settings.limit_frequency = auto_or_off(text);
}

void set_meter(Settings& settings, std::string_view text) {
  settings.use_meter = auto_or_off(text);
}

void set_slot(Settings& settings, std::string_view text) {
  settings.tuning.slot = duration_between(text, milliseconds(1), milliseconds(500));
}

// The kernel ejects a scheduler that leaves a task waiting for 30 s.
void set_max_wait(Settings& settings, std::string_view text) {
  settings.tuning.max_wait = duration_between(text, milliseconds(10), std::chrono::seconds(10));
}

// It may not be 0, or a cap below the ambient would stop the machine.
void set_min_duty(Settings& settings, std::string_view text) {
  const bool percent = text.ends_with('%');
  const double duty = parse_number(text.substr(0, text.size() - (percent ? 1 : 0))).value_or(0) /
                      (percent ? 100 : 1);
  if (duty < 0.01 || duty > 1) {
    throw BadInput(
        fmt::format("{} is not a duty; give a share from 0.01 to 1, such as 0.05", quote(text)));
  }
  settings.tuning.min_duty = duty;
}

bool true_or_false(std::string_view text) {
  if (text != "true" && text != "false") {
    throw BadInput(fmt::format("{} is not a switch; write true or false", quote(text)));
  }
  return text == "true";
}

void set_migrate(Settings& settings, std::string_view text) {
  settings.tuning.migrate = true_or_false(text);
}

void set_observe(Settings& settings, std::string_view text) {
  settings.tuning.observe = true_or_false(text);
}

void set_seed(Settings& settings, std::string_view text) {
  const auto [stop, error] = std::from_chars(text.begin(), text.end(), settings.tuning.seed);
  if (error != std::errc{} || stop != text.end()) {
    throw BadInput(fmt::format("{} is not a seed; give a whole number from 0", quote(text)));
  }
}

void set_cpus(Settings& settings, std::string_view text) {
  const CpuSet cpus = parse_cpu_list(text);
  require_present(cpus);
  settings.cpus = cpus;
}

void set_poles(Settings& settings, std::string_view text) {
  settings.poles = parse_poles(text);
}

void set_metrics_file(Settings& settings, std::string_view text) {
  if (text.ends_with('/') || text.find('\0') != std::string_view::npos) {
    throw BadInput(
        fmt::format("{} names no file; give one such as FOLDER/coolsched.prom", quote(text)));
  }
  settings.metrics_file = text;
}

}  // namespace

std::span<const Setter> setters() {
  static constexpr auto kSetters = std::to_array<Setter>({
      {"cap", set_cap},
      {"policy", set_policy},
      {"frequency", set_frequency, true},
      {"meter", set_meter, true},
      {"slot", set_slot},
      {"cpus", set_cpus},
      {"poles", set_poles},
      {"max_wait", set_max_wait},
      {"min_duty", set_min_duty},
      {"migrate", set_migrate},
      {"observe", set_observe},
      {"seed", set_seed},
      {"metrics_file", set_metrics_file},
  });
  return kSetters;
}

const Setter* find_setter(std::string_view key) {
  const auto found = std::ranges::find(setters(), key, &Setter::key);
  return found == setters().end() ? nullptr : &*found;
}

void add_sensor(Settings& settings, std::string_view text) {
  const SensorOverride sensor = parse_sensor_override(text);
  require_present(sensor.cpus);
  for (SensorOverride& old : settings.sensors) {
    old.cpus &= ~sensor.cpus;
  }
  std::erase_if(settings.sensors, [](const SensorOverride& old) { return old.cpus.none(); });
  settings.sensors.push_back(sensor);
}

void check_together(const Settings& settings) {
  if (settings.tuning.max_wait < 2 * settings.tuning.slot) {
    throw BadInput(fmt::format(
        "the maximum wait of {} is less than two slots of {}; raise it or shorten them",
        format_duration(settings.tuning.max_wait), format_duration(settings.tuning.slot)));
  }
}

}  // namespace coolsched
