// Gathers a run's temperatures, frequencies, watts and caps.
#pragma once

#include <optional>
#include <string_view>
#include <vector>

#include "tools/trace/run_report.h"

namespace coolsched::trace {

// Builds a report's temperature figures and curves. A reading holds until the next.
class ThermalLog {
 public:
  explicit ThermalLog(RunReport& run) : run_(&run) {}

  // The row of the domain with this sensor, which is made if need be. Nothing past kMaxCpus rows.
  std::optional<size_t> domain(std::string_view sensor);
  void set_cap(Tick now, double cap);
  void read(Tick now, size_t domain, std::optional<double> temp, float predicted = kNoValue,
            float margin = kNoValue);
  void set_mhz(Tick now, size_t domain, std::optional<double> mhz);
  void set_watts(Tick now, size_t domain, std::optional<double> watts);
  void finish(Tick now);

 private:
  struct Reading {
    Tick since = 0;
    std::optional<double> temp;
    std::optional<double> mhz;
    std::optional<double> watts;
  };

  void set_gauge(Tick now, size_t domain, std::optional<double>& latest,
                 std::optional<double> value, Series& series);
  void account(Tick now, size_t domain);

  RunReport* run_;
  std::vector<Reading> latest_;
};

}  // namespace coolsched::trace
