// Finds this machine's CPU sensors.
#pragma once

#include <optional>
#include <string_view>
#include <vector>

#include "daemon/sensors/hardware.h"
#include "daemon/sensors/sensor.h"

namespace coolsched {

// CPUS=CHIP[/CHANNEL], such as 1=tmp105-i2c-0-48. Throws BadInput.
SensorOverride parse_sensor_override(std::string_view text);

// This machine's channels and CPUs. It reads every channel once, which a slow driver may delay.
Hardware read_hardware();

// The sensors of this machine's CPUs, or of `cpus` alone: see require_sensors(). Without `cpus`,
// those that have no sensor are left out. So is an offline CPU whose sensor cannot be told.
std::vector<Sensor> find_sensors(const std::vector<SensorOverride>& overrides,
                                 const std::optional<CpuSet>& cpus);

}  // namespace coolsched
