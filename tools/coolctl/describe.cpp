#include "tools/coolctl/describe.h"

#include <fmt/core.h>

#include "support/text.h"

namespace coolsched {

std::string format_degrees(std::optional<double> degrees_c) {
  return degrees_c ? fmt::format("{:.1f}", *degrees_c) : "-";
}

std::string format_share(double part, double whole) {
  return whole > 0 && part >= 0 ? fmt::format("{:.0f}%", 100 * part / whole) : "-";
}

std::string describe_state(const Status& status) {
  if (status.scheduling) {
    return printable(
        fmt::format("scheduling with {} under a cap of {:g} C", status.policy, status.cap_c));
  }
  return printable(
      fmt::format("{} (policy {}, cap {:g} C)", status.state, status.policy, status.cap_c));
}

std::string describe_domain(const Status& status, const DomainStatus& domain) {
  if (domain.sensor_state != "ok") {
    return "sensor " + printable(domain.sensor_state);
  }
  if (!status.scheduling) {
    return "not capped";
  }
  if (domain.cap_out_of_reach) {
    return "minimum duty";
  }
  return domain.throttling ? "throttling" : "below the cap";
}

std::vector<Trouble> troubles_of(const Status& status) {
  std::vector<Trouble> troubles;
  if (!status.scheduling) {
    troubles.push_back({fmt::format("the kernel is scheduling, with no cap{}{}",
                                    status.detail.empty() ? "" : ": ", printable(status.detail)),
                        status.state == "attaching" ? "the daemon keeps trying to take over"
                                                    : "`coolctl resume` takes over again"});
  }
  if (status.uncapped_cpus.any()) {
    troubles.push_back(
        {fmt::format("CPU {} has no sensor, and so no cap", format_cpu_list(status.uncapped_cpus)),
         "name one with --sensor, or leave the CPU out with --cpus"});
  }
  if (status.ungranted_runs + status.stalled_tasks > 0) {
    troubles.push_back({.cause = fmt::format("the daemon has found {} runs without a grant and {} "
                                             "stalled tasks since it started",
                                             status.ungranted_runs, status.stalled_tasks),
                        .fix = "its log has the details",
                        .breaks_cap = false});
  }
  for (const DomainStatus& domain : status.domains) {
    const std::string cpus = format_cpu_list(domain.cpus);
    if (domain.sensor_state != "ok") {
      troubles.push_back({printable(fmt::format(
                              "the sensor {} is {}, so CPU {} runs on the model with more caution",
                              domain.sensor, domain.sensor_state, cpus)),
                          "check its driver with `coolctl sensors`"});
    }
    if (domain.cap_out_of_reach) {
      troubles.push_back(
          {fmt::format("the cap is out of reach on CPU {}, which idles at about {:.0f} C, so tasks "
                       "get the minimum duty of {}",
                       cpus, domain.ambient_c, format_share(status.min_duty, 1)),
           "raise it with `coolctl cap`, or improve the cooling"});
    }
  }
  return troubles;
}

}  // namespace coolsched
