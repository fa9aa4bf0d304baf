// Finds and reads the energy counters of powercap, which are RAPL's on Intel and AMD.
#pragma once

#include <functional>
#include <optional>
#include <string>
#include <vector>

#include "daemon/loop/ring.h"
#include "daemon/sensors/hardware.h"
#include "support/fd.h"

namespace coolsched {

struct EnergyCounter {
  std::string name;   // package-0, or package-0-die-1
  std::string input;  // /sys/class/powercap/intel-rapl:0/energy_uj, which only root may read
  CpuSet cpus;
  double range_j = 0;  // at which it wraps; 0 if that is not known

  bool operator==(const EnergyCounter&) const = default;
};

// One for each package, or each die where they have their own. None is no error.
std::vector<EnergyCounter> find_energy_counters(const Hardware& hardware,
                                                const std::string& folder = "/sys/class/powercap");

// Reads one counter without ever waiting for it, and adds up its laps.
class EnergyReader {
 public:
  using Then = std::function<void(std::optional<double> joules)>;

  EnergyReader(Ring& ring, EnergyCounter counter) : ring_(&ring), counter_(std::move(counter)) {}
  EnergyReader(const EnergyReader&) = delete;  // pending reads point at it
  EnergyReader& operator=(const EnergyReader&) = delete;
  ~EnergyReader() = default;

  // Calls back once, from the loop, with a total that never falls. It has nothing on an error, or
  // where the counter has leapt. It is ignored while an earlier request is under way.
  void request(Then then);

  [[nodiscard]] const EnergyCounter& counter() const { return counter_; }

 private:
  std::optional<double> count(std::string_view text);

  Ring* ring_;
  EnergyCounter counter_;
  Fd file_;
  Nanos next_open_{};
  std::optional<double> last_j_;
  Nanos changed_at_{};
  double total_j_ = 0;
  Then then_;
  Ring::Pending pending_;
};

}  // namespace coolsched
