// All that the operator has chosen.
#pragma once

#include <optional>
#include <string>
#include <vector>

#include "daemon/governor/tuning.h"
#include "daemon/heat/poles.h"
#include "daemon/heat/rule.h"
#include "daemon/protocol/address.h"
#include "daemon/sensors/sensor.h"

namespace coolsched {

inline constexpr const char* kDefaultConfigPath = "/etc/coolsched/config.toml";

// The config file with the flags laid over it, checked.
struct Settings {
  std::optional<double> cap_c;  // else derived from the sensors' own limits
  Tuning tuning;                // its cap is set once the sensors are known
  bool limit_frequency = true;  // else the cap is held by idling alone
  bool use_meter = true;
  std::optional<CpuSet> cpus;  // else every CPU that has a sensor
  std::vector<SensorOverride> sensors;
  std::vector<HeatRule> rules;
  std::vector<DeadlineRule> deadlines;
  std::vector<ClassRule> classes;
  Poles poles;  // learnt if empty
  std::string socket = kDefaultSocketPath;
  std::string state_dir = "/var/lib/coolsched";
  std::string metrics_file;  // a node_exporter textfile to keep, if not empty
};

}  // namespace coolsched
