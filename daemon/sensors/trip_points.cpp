#include <fmt/core.h>

#include <algorithm>
#include <filesystem>

#include "daemon/sensors/hardware.h"
#include "support/files.h"
#include "support/units.h"

namespace coolsched {

void add_trip_points(Channel& channel, const std::string& folder) {
  constexpr double kLowestC = 45;  // unset ones are at 0 or far below
  if (channel.max_c || channel.crit_c) {
    return;
  }
  std::error_code absent;
  for (const auto& zone : std::filesystem::directory_iterator(folder, absent)) {
    std::string type = read_attribute(zone.path() / "type").value_or("");
    std::ranges::replace(type, '-', '_');  // as hwmon spells it
    for (int trip = 0; type == channel.driver; ++trip) {
      const std::string stem = fmt::format("{}/trip_point_{}", zone.path().string(), trip);
      const auto kind = read_attribute(stem + "_type");
      if (!kind) {
        break;
      }
      const double trip_c =
          parse_number(read_attribute(stem + "_temp").value_or("")).value_or(0) / 1000;
      // An active one only starts a fan.
      if (kind != "active" && trip_c > kLowestC) {
        std::optional<double>& limit_c = kind == "critical" ? channel.crit_c : channel.max_c;
        limit_c = std::min(trip_c, limit_c.value_or(trip_c));
      }
    }
  }
}

}  // namespace coolsched
