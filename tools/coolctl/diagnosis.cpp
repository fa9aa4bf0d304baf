#include "tools/coolctl/diagnosis.h"

#include <fmt/format.h>
#include <linux/capability.h>

#include <algorithm>

#include "daemon/settings/settings.h"
#include "tools/coolctl/describe.h"

namespace coolsched {
namespace {

using enum Finding::Verdict;

Finding check_kernel(const MachineFacts& facts) {
  if (const auto obstacle = find_obstacle(facts.kernel)) {
    return {"kernel", kFail, obstacle->cause, obstacle->fix};
  }
  if (facts.kernel.io_uring_disabled != 0 && !facts.daemon) {
    return {"kernel", kWarn, "io_uring needs CAP_SYS_ADMIN here, which the service does not have",
            "run `sysctl kernel.io_uring_disabled=0`"};
  }
  return {"kernel", kOk,
          fmt::format("Linux {} has sched_ext, BTF and io_uring", facts.kernel.release)};
}

Finding check_privileges(const MachineFacts& facts) {
  const auto has = [&](unsigned capability) { return facts.kernel.can(capability); };
  std::vector<std::string_view> missing;
  if (!has(CAP_BPF) && !has(CAP_SYS_ADMIN)) {
    missing.emplace_back("CAP_BPF");
  }
  if (!has(CAP_PERFMON) && !has(CAP_SYS_ADMIN)) {
    missing.emplace_back("CAP_PERFMON");
  }
  if (!has(CAP_SYS_NICE)) {
    missing.emplace_back("CAP_SYS_NICE");
  }
  if (missing.empty()) {
    return {"privileges", kOk, "this user may load a scheduler"};
  }
  if (facts.daemon) {
    return {"privileges", kOk, "the daemon has its own; changes need root or the group coolsched"};
  }
  return {"privileges", kWarn, fmt::format("this user lacks {}", fmt::join(missing, ", ")),
          "start the daemon with sudo, or as the service"};
}

Finding check_config(const MachineFacts& facts) {
  if (!facts.config_error.empty()) {
    return {"config", kFail, facts.config_error,
            "correct it, and try it with `coolschedd --check`"};
  }
  if (const auto cap_c = facts.daemon ? facts.daemon->cap_if_any() : facts.cap_c) {
    const bool observes = facts.daemon ? facts.daemon->only_observes() : facts.observe;
    return {"config", kOk,
            observes ? fmt::format("`observe` is on; without it the cap would be {:g} C", *cap_c)
                     : fmt::format("the cap is {:g} C", *cap_c)};
  }
  return {
      "config", kWarn, "no cap is set, and no sensor has a limit to derive one from",
      fmt::format("add the line `cap = 73` at the top of {}, or pass --cap", kDefaultConfigPath)};
}

bool is_last_resort(std::string_view sensor) {
  return sensor.starts_with("acpitz");
}

// A running daemon may have been given its sensors by flags, which the config does not show.
Finding check_sensors(const MachineFacts& facts) {
  std::vector<std::string> covers;
  if (facts.daemon) {
    for (const DomainStatus& domain : facts.daemon->domains) {
      covers.push_back(fmt::format("{} on CPU {}", domain.sensor, format_cpu_list(domain.cpus)));
    }
  } else {
    for (const Sensor& sensor : facts.sensors) {
      covers.push_back(fmt::format("{} on CPU {}", sensor.name, format_cpu_list(sensor.cpus)));
    }
  }
  if (covers.empty()) {
    return {"sensors", kFail, facts.sensor_error,
            "`coolctl sensors` shows what there is to choose"};
  }
  if (const auto zone = std::ranges::find_if(covers, is_last_resort); zone != covers.end()) {
    return {"sensors", kWarn, *zone + " is a last resort: many ACPI zones do not follow the CPU",
            "load the CPU's own driver, or check under load that `coolctl sensors` shows it rise"};
  }
  if (const auto guess = std::ranges::find_if(facts.sensors, &Sensor::is_guess);
      guess != facts.sensors.end()) {
    return {"sensors", kWarn,
            fmt::format("{} on CPU {} is a guess", guess->name, format_cpu_list(guess->cpus)),
            kHowToSettleAGuess};
  }
  return {
      "sensors", kOk,
      covers.front() + (covers.size() > 1 ? fmt::format(", and {} more", covers.size() - 1) : "")};
}

void check_frequency(const MachineFacts& facts, std::vector<Finding>& findings) {
  const auto& policies = facts.daemon ? facts.daemon->cpufreq : facts.cpufreq;
  const std::string& frequency = facts.daemon ? facts.daemon->frequency : facts.frequency;
  const bool observes = facts.daemon ? facts.daemon->only_observes() : facts.observe;
  if (policies.empty()) {
    findings.push_back({"frequency", kOk, "there is no cpufreq driver; the lever is idling only"});
  }
  for (const CpufreqStatus& policy : join_alike(policies)) {
    findings.push_back(
        {"frequency", kOk,
         fmt::format("CPU {} has {} with the governor {}; the lever {} {}",
                     format_cpu_list(policy.cpus), policy.driver, policy.governor,
                     observes ? "would be" : "is", describe_control(policy, frequency))});
  }
  if (const PerfPct& pct = facts.perf_pct; pct.max < 100) {
    findings.push_back(
        {"frequency", kWarn,
         fmt::format("intel_pstate's max_perf_pct holds every CPU to {}% of its top frequency{}; "
                     "the daemon stays under that",
                     pct.max, pct.passive ? "" : ", which scaling_max_freq does not show"),
         fmt::format("unless you mean that, `echo 100 | sudo tee {}/max_perf_pct`",
                     kIntelPstateFolder)});
  }
  // A running daemon's troubles include these.
  if (!facts.daemon) {
    for (const Trouble& trouble : frequency_troubles(policies, frequency)) {
      findings.push_back({"frequency", kWarn, trouble.cause, trouble.fix});
    }
  }
}

Finding check_meter(const MachineFacts& facts) {
  if (!facts.use_meter) {
    return {"meter", kOk, "it is off; heats are learnt from the sensors alone"};
  }
  if (!facts.meters.empty()) {
    return {
        "meter", kOk,
        fmt::format("heats are learnt from the energy counter {}", fmt::join(facts.meters, ", "))};
  }
  if (std::ranges::any_of(facts.sensors, &Sensor::samples_on_read)) {
    return {"meter", kWarn, "there is no energy counter, so a task that turns hot is seen late",
            "`sudo modprobe intel_rapl_msr`, which serves AMD too, then `coolctl reload`"};
  }
  return {"meter", kOk, "there is no energy counter; heats are learnt from the sensors alone"};
}

void check_rivals(const MachineFacts& facts, std::vector<Finding>& findings) {
  const size_t before = findings.size();
  if (!facts.loaded_scheduler.empty() && !facts.loaded_scheduler.starts_with("coolsched")) {
    findings.push_back({"rivals", kFail,
                        fmt::format("the sched_ext scheduler {} is loaded", facts.loaded_scheduler),
                        "stop it, as with `sudo systemctl disable --now scx`: only one can run"});
  }
  for (const Rival& rival : find_rivals(facts.tools, facts.programs, facts.perf_pct.in_use)) {
    findings.push_back({"rivals", rival.fix.empty() ? kOk : kWarn, rival.doing, rival.fix});
  }
  if (findings.size() == before) {
    findings.push_back(
        {"rivals", kOk, "no other scheduler, thermal daemon or power tool is in use"});
  }
}

void check_daemon(const MachineFacts& facts, std::vector<Finding>& findings) {
  if (!facts.daemon) {
    findings.push_back(
        {"daemon", kWarn, "none answers", "`sudo systemctl enable --now coolsched` starts it"});
    return;
  }
  const std::vector<Trouble> troubles = troubles_of(*facts.daemon);
  for (const Trouble& trouble : troubles) {
    findings.push_back({"daemon", trouble.breaks_cap || trouble.is_fight ? kFail : kWarn,
                        trouble.cause, trouble.fix});
  }
  if (troubles.empty()) {
    findings.push_back({"daemon", kOk, describe_state(*facts.daemon)});
  }
}

}  // namespace

std::vector<Finding> diagnose(const MachineFacts& facts) {
  std::vector<Finding> findings{check_kernel(facts), check_sensors(facts), check_config(facts),
                                check_privileges(facts)};
  check_frequency(facts, findings);
  findings.push_back(check_meter(facts));
  check_rivals(facts, findings);
  check_daemon(facts, findings);
  return findings;
}

}  // namespace coolsched
