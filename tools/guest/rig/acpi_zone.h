// How the rig gives a temperature to the thermal zone in the guest's ACPI table.
#pragma once

#include <cmath>
#include <cstdint>

namespace coolsched::guest {

// QEMU's pc-testdev keeps the last 32 bits written here, and the zone reads them back.
inline constexpr unsigned short kAcpiZonePort = 0xE0;

inline std::uint32_t to_decikelvin(double temp_c) {
  return static_cast<std::uint32_t>(std::lround(10 * temp_c) + 2732);
}

}  // namespace coolsched::guest
