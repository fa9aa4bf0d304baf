#include "tools/guest/rig/daemon.h"

#include <fmt/core.h>

#include <algorithm>
#include <csignal>
#include <filesystem>

#include "support/error.h"
#include "tools/guest/rig/system.h"

namespace coolsched::guest {
namespace {

Words daemon_command(Rig& rig, const Words& flags) {
  const std::string state = fmt::format("{}/daemon.state", kRigFolder);
  std::filesystem::remove_all(state);
  std::filesystem::create_directories(state);
  return Words{"coolschedd", "--state-dir", state} + basic_flags(rig) + flags;
}

}  // namespace

Words basic_flags(Rig& rig) {
  const ChipSpec& chip = rig.chip();
  Words flags = {"--cap", fmt::format("{}", rig.cap_c()), "--cpus", format_cpu_list(chip.cpus())};
  for (size_t i = 0; i < chip.domains.size(); ++i) {
    flags.push_back(
        fmt::format("--sensor={}={}", format_cpu_list(chip.domains[i].cpus), rig.sensor(i).name()));
  }
  return flags;
}

Words deadline_flags(std::string_view work) {
  Words flags;
  for (const WorkSpec& spec : parse_work(work)) {
    if (spec.deadline > Nanos()) {
      flags.push_back(fmt::format("--deadline={}={}", spec.name, format_duration(spec.deadline)));
    }
  }
  return flags;
}

Words poles_flags(const ChipSpec& chip) {
  return {"--poles", format_poles(chip.all_poles())};
}

Words heat_flags(std::string_view work, const ChipSpec& chip) {
  Words flags;
  for (const WorkSpec& spec : parse_work(work)) {
    flags.push_back(fmt::format("--heat={}={}", spec.name, spec.heat_on(chip)));
  }
  return flags;
}

Daemon::Daemon(Rig& rig, const Words& flags, Process::Output output)
    : rig_(rig), process_(daemon_command(rig, flags), output) {
  rig.wait_until([&] { return sched_ext_enabled() || process_.exit_status(); },
                 std::chrono::seconds(60));
  if (!sched_ext_enabled() || process_.exit_status()) {
    const std::string log = kernel_log();
    const size_t ours = std::min(log.rfind("sched_ext: "), log.size());
    throw Failure("coolschedd did not start scheduling. " + process_.err() + log.substr(ours, 200));
  }
  rig.watch(process_.pid());
}

Daemon::~Daemon() {
  rig_.watch(std::nullopt);
  if (!process_.exit_status()) {
    ::kill(process_.pid(), SIGTERM);
    ::kill(process_.pid(), SIGCONT);
  }
  try {
    rig_.wait_until([&] { return process_.exit_status() && !sched_ext_enabled(); },
                    std::chrono::seconds(10));
  } catch (const Failure& failure) {
    std::fputs(failure.what(), stderr);
  }
}

}  // namespace coolsched::guest
