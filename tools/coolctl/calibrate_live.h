// Calibrates on this machine, by loading its CPUs.
#pragma once

#include <optional>
#include <vector>

#include "daemon/protocol/status.h"
#include "daemon/sensors/sensor.h"
#include "daemon/settings/flags.h"
#include "tools/calibration/recording.h"

namespace coolsched {

struct CalibrationPlan {
  std::vector<Sensor> sensors;  // with online CPUs only
  double cap_c = 0;
};

// What the flags say, then what a running daemon uses, and failing that what one would use.
CalibrationPlan plan_calibration(const Flags& flags, const std::optional<Status>& daemon);

// Loads the sensors' CPUs and records each sensor, with progress on standard error. The load backs
// off by itself, so the cap does not depend on a daemon.
std::vector<Recording> record_live(const CalibrationPlan& plan, std::optional<double> duration_s);

}  // namespace coolsched
