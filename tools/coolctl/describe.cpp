#include "tools/coolctl/describe.h"

#include <fmt/core.h>

#include <algorithm>
#include <tuple>

#include "daemon/heat/estimate.h"
#include "support/text.h"
#include "support/units.h"

namespace coolsched {
namespace {

Trouble trouble_of(const Shortfall& task) {
  const auto trouble = [&](std::string_view why, const char* fix) {
    return Trouble{.cause = fmt::format("the deadlines of {} (pid {}) cannot all be met: {}",
                                        quote(task.comm), task.pid, why),
                   .fix = fix,
                   .breaks_cap = false};
  };
  if (task.cause == "too-hot") {
    return trouble("its jobs do not fit under the cap",
                   "check that it sleeps between jobs, raise the cap or the deadline, or give it "
                   "more weight than other such tasks");
  }
  if (task.cause == "too-long") {
    return trouble("no CPU that it may use has the time",
                   "give it a longer deadline or more CPUs, or more weight than other such tasks");
  }
  return trouble("it does not sleep, so it gets only its share",
                 "give a deadline only to threads that sleep between their jobs");
}

std::string format_estimate(std::optional<double> value, std::optional<double> sigma) {
  return value ? fmt::format("{}{:.1f}", is_guess(*value, sigma) ? "~" : "", *value) : "-";
}

}  // namespace

std::string format_degrees(std::optional<double> degrees_c) {
  return degrees_c ? fmt::format("{:.1f}", *degrees_c) : "-";
}

std::string format_mhz(std::optional<double> mhz) {
  return mhz ? fmt::format("{:.0f}", *mhz) : "-";
}

std::string format_watts(std::optional<double> watts) {
  return watts ? fmt::format("{:.1f}", *watts) : "-";
}

bool is_guess(double value, std::optional<double> sigma) {
  constexpr double kFifth = 0.2;
  return Estimate::kNineInTen * sigma.value_or(0) > kFifth * value;
}

std::string format_watts(const TaskStatus& task) {
  return format_estimate(task.watts, task.watts_sigma);
}

std::string format_joules(const Cost& cost) {
  return format_estimate(cost.joules, cost.joules_sigma);
}

std::string format_speed(const Cost& cost) {
  return cost.ready_s > 0 ? fmt::format("{:.2f}", cost.speed) : "-";
}

std::string format_seconds(double seconds) {
  return fmt::format("{:.2f}", seconds);
}

std::string format_class(TaskClass task_class) {
  constexpr std::array kShort{"-", "fg", "bg"};
  return kShort.at(static_cast<size_t>(task_class));
}

std::string format_heat(const TaskStatus& task) {
  return task.heat_source == "unknown" ? "unknown" : format_degrees(task.heat_c);
}

std::string format_share(double part, double whole) {
  return whole > 0 && part >= 0 ? fmt::format("{:.0f}%", 100 * part / whole) : "-";
}

std::string format_deadline(std::optional<double> deadline_s) {
  return deadline_s ? format_duration(from_seconds(*deadline_s)) : "-";
}

std::string format_missed(const TaskStatus& task) {
  return task.jobs ? fmt::format("{}/{}", task.missed_deadlines, *task.jobs) : "-";
}

std::string describe_state(const Status& status) {
  if (status.scheduling) {
    return printable(
        fmt::format("scheduling with {} under a cap of {:g} C", status.policy, status.cap_c));
  }
  if (status.state == "observing") {
    return "observing";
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
  if (status.state == "observing") {
    troubles.push_back({"the daemon only observes, and holds no cap",
                        "once its predictions are good, start it without `observe`"});
  } else if (!status.scheduling) {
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
  for (const std::string& settings : status.ignored_cgroup_settings) {
    troubles.push_back({.cause = "cgroup settings have no effect: " + printable(settings),
                        .fix = "use nice values there, or `coolctl pause` while they matter",
                        .breaks_cap = false});
  }
  std::ranges::transform(status.deadlines_out_of_reach, std::back_inserter(troubles), trouble_of);
  if (const auto trouble = unwritable_limits(status.cpufreq, status.frequency)) {
    troubles.push_back(*trouble);
  }
  for (const MeterStatus& meter : status.meters) {
    if (meter.state != "ok") {
      troubles.push_back(
          {.cause = printable(fmt::format(
               "the meter {} is {}, so a task that turns hot is seen only by the sensor",
               meter.name, meter.state)),
           .fix = meter.state == "missing"
                      ? "check that the daemon can read energy_uj under /sys/class/powercap"
                      : "if that lasts, set meter = \"off\"",
           .breaks_cap = false});
    }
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

std::optional<Trouble> unwritable_limits(const std::vector<CpufreqStatus>& policies,
                                         std::string_view frequency) {
  CpuSet cpus;
  std::string_view fault;
  for (const CpufreqStatus& policy : policies) {
    cpus |= policy.fault.empty() ? CpuSet() : policy.cpus;
    fault = fault.empty() ? policy.fault : fault;
  }
  if (fault.empty() || frequency != "auto") {
    return std::nullopt;
  }
  return Trouble{
      .cause = printable(fmt::format("CPU {} can only idle, which gets less work done: {}",
                                     format_cpu_list(cpus), fault)),
      .fix =
          "run the daemon as root, with /sys/devices/system/cpu/cpufreq and "
          "/run/coolsched writable, then `coolctl reload`; or set frequency = \"off\"",
      .breaks_cap = false};
}

std::vector<CpufreqStatus> join_alike(const std::vector<CpufreqStatus>& policies) {
  const auto kind_of = [](const CpufreqStatus& policy) {
    return std::tuple(policy.driver, policy.governor, policy.levels, policy.lowest_mhz,
                      policy.highest_mhz, policy.fault.empty());
  };
  std::vector<CpufreqStatus> joined;
  for (const CpufreqStatus& policy : policies) {
    if (const auto alike = std::ranges::find(joined, kind_of(policy), kind_of);
        alike != joined.end()) {
      alike->cpus |= policy.cpus;
    } else {
      joined.push_back(policy);
    }
  }
  return joined;
}

std::string describe_control(const CpufreqStatus& policy, std::string_view frequency) {
  if (frequency != "auto") {
    return "idling only, since frequency is off";
  }
  if (!policy.fault.empty()) {
    return "idling only, since scaling_max_freq cannot be written";
  }
  if (policy.levels < 2) {
    return fmt::format("idling only, since {:.0f} MHz is the one usable level", policy.highest_mhz);
  }
  return fmt::format("scaling_max_freq, {} levels from {:.0f} to {:.0f} MHz, then idling",
                     policy.levels, policy.lowest_mhz, policy.highest_mhz);
}

}  // namespace coolsched
