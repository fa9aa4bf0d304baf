// The daemon's command line.
#pragma once

#include <optional>
#include <string>
#include <vector>

#include "daemon/settings/settings.h"
#include "daemon/settings/values.h"
#include "support/cli.h"

namespace coolsched {

// The daemon's command line, as typed. It is kept, so that a reload lays it over the new config.
struct Flags {
  std::optional<std::string> config;
  std::optional<std::string> cap;
  std::optional<std::string> policy;
  std::optional<std::string> frequency;
  std::optional<std::string> meter;
  std::optional<std::string> slot;
  std::optional<std::string> cpus;
  std::vector<std::string> sensors;
  std::vector<std::string> heats;
  std::vector<std::string> deadlines;
  std::vector<std::string> classes;
  std::optional<std::string> poles;
  std::optional<std::string> max_wait;
  std::optional<std::string> min_duty;
  bool no_migrate = false;
  bool observe = false;
  std::optional<std::string> seed;
  std::optional<std::string> metrics_file;
  std::string socket = kDefaultSocketPath;
  std::string state_dir = Settings{}.state_dir;
  bool check = false;  // only say whether the settings are good for this machine
  bool restore_limits = false;
};

void add_flags(Command& program, Flags& flags);

// The config file, then the flags over it. The default file may be missing; a named one may not.
// Throws BadInput that names the flag, or the file and line.
Settings load_settings(const Flags& flags);

}  // namespace coolsched
