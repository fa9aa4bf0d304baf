#include <fmt/format.h>
#include <unistd.h>

#include <algorithm>
#include <array>

#include "daemon/frequency/examine.h"
#include "daemon/sensors/discovery.h"
#include "daemon/sensors/energy.h"
#include "daemon/settings/flags.h"
#include "support/files.h"
#include "support/text.h"
#include "tools/coolctl/commands.h"
#include "tools/coolctl/diagnosis.h"
#include "tools/coolctl/options.h"

namespace coolsched {
namespace {

struct DoctorOptions : CommonOptions {
  Flags flags;
};

// The message of what `attempt` throws, or nothing.
std::string failure_of(const std::function<void()>& attempt) {
  try {
    attempt();
    return {};
  } catch (const Failure& error) {
    return error.what();
  }
}

MachineFacts examine_machine(const DoctorOptions& options) {
  MachineFacts facts{
      .kernel = read_kernel_facts(),
      .loaded_scheduler = read_attribute("/sys/kernel/sched_ext/root/ops").value_or(""),
      .programs = running_programs(),
      .perf_pct = read_perf_pct(""),
      .tools = read_tool_facts(),
  };
  Settings settings;
  facts.config_error = failure_of([&] { settings = load_settings(options.flags); });
  facts.sensor_error =
      failure_of([&] { facts.sensors = find_sensors(settings.sensors, settings.cpus); });
  facts.frequency = settings.limit_frequency ? "auto" : "off";
  facts.cpufreq = examine_cpufreq(facts.perf_pct);
  facts.observe = settings.tuning.observe;
  facts.use_meter = settings.use_meter;
  failure_of([&] {
    for (const EnergyCounter& counter : find_energy_counters(read_topology())) {
      facts.meters.push_back(counter.name);
    }
  });
  facts.cap_c = settings.cap_c;
  if (const auto derived = cap_from_limits(facts.sensors); derived && !facts.cap_c) {
    facts.cap_c = derived->cap_c;
  }
  failure_of([&] { facts.daemon = options.client().status(); });
  return facts;
}

int run_doctor(const DoctorOptions& options) {
  constexpr std::array<std::string_view, 3> kVerdicts{"ok", "warn", "fail"};
  const std::vector<Finding> findings = diagnose(examine_machine(options));
  std::string text;
  std::vector<std::string> objects;
  for (const Finding& finding : findings) {
    const std::string_view verdict = kVerdicts.at(static_cast<size_t>(finding.verdict));
    text += fmt::format("{:4}  {:10}  {}\n", verdict, finding.check, printable(finding.detail));
    text += finding.fix.empty() ? "" : fmt::format("{:18}fix: {}\n", "", finding.fix);
    objects.push_back(fmt::format(R"({{"check":"{}","verdict":"{}","detail":{},"fix":{}}})",
                                  finding.check, verdict, as_json(finding.detail),
                                  finding.fix.empty() ? "null" : as_json(finding.fix)));
  }
  const bool ok = std::ranges::count(findings, Finding::Verdict::kFail, &Finding::verdict) == 0;
  options.print(text, fmt::format(R"({{"ok":{},"checks":[{}]}})", ok, fmt::join(objects, ",")));
  return ok ? 0 : 1;
}

void declare_doctor(Command& command, DoctorOptions& options) {
  command.option("--config", options.flags.config, "The daemon's config, if not the default");
}

}  // namespace

void add_doctor_command(Command& program) {
  add_command(program, "doctor",
              "Check the kernel, sensors, cpufreq, meters, privileges and rivals, and give fixes",
              run_doctor, declare_doctor);
}

}  // namespace coolsched
