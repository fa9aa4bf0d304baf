// coolrig firmware and coolrig brake: what makes a guest a scenario's machine, before and as it
// boots.
#include <fmt/core.h>

#include <memory>

#include "support/files.h"
#include "tools/guest/rig/acpi_zone.h"
#include "tools/guest/rig/brake.h"
#include "tools/guest/rig/commands.h"
#include "tools/guest/rig/scenario.h"
#include "tools/machine/scenario_file.h"

namespace coolsched::guest {
namespace {

std::string acpi_name(int cpu) {
  return fmt::format("\\_SB.CPUS.C{:03X}", cpu);
}

// The control register is a port that nothing listens on: the rig learns of each change from the
// kernel. A state is MHz, milliwatts, two latencies in microseconds, and its control and status.
std::string performance_states(const machine::ChipSpec& chip, int cpu, const CpuSet& policy) {
  std::string states;
  int index = 0;
  for (size_t level = chip.levels.size(); level-- > 0; ++index) {
    states +=
        fmt::format("Package () {{ {0}, 0, 10, 10, {1}, {1} }},\n", chip.levels[level].mhz, index);
  }
  return fmt::format(R"(
    External ({0}, ProcessorObj)
    Scope ({0}) {{
      Name (_PCT, Package () {{ ResourceTemplate () {{ Register (SystemIO, 8, 0, 0x7F0) }},
                                ResourceTemplate () {{ Register (SystemIO, 8, 0, 0x7F0) }} }})
      Name (_PSD, Package () {{ Package () {{ 5, 0, {1}, 0xFD, {2} }} }})
      Name (_PSS, Package () {{ {3} }})
    }})",
                     acpi_name(cpu), members(policy).front(), policy.count(), states);
}

// Its passive trip is the cap, and it is polled every 0.1 s. It reads 27 C until it is written.
std::string thermal_zone(const machine::Scenario& scenario) {
  std::string cpus;
  for (const int cpu : members(scenario.chip.cpus())) {
    cpus += acpi_name(cpu) + ", ";
  }
  return fmt::format(R"(
    OperationRegion (\TPRT, SystemIO, {0}, 4)
    Field (\TPRT, DWordAcc, NoLock, Preserve) {{ TVAL, 32 }}
    ThermalZone (\_TZ.CHIP) {{
      Method (_TMP) {{ If (TVAL) {{ Return (TVAL) }} Return ({1}) }}
      Name (_PSV, {2})
      Name (_PSL, Package () {{ {3} }})
      Name (_TC1, 2)
      Name (_TC2, 5)
      Name (_TSP, 1)
      Name (_TZP, 1)
    }})",
                     kAcpiZonePort, to_decikelvin(27), to_decikelvin(scenario.tuning.cap_c), cpus);
}

int write_firmware(const std::string& scenario_path, const std::string& table_path) {
  const machine::Scenario scenario = machine::parse_scenario(read_text(scenario_path, kMebibyte));
  if (scenario.chip.has_levels()) {
    std::string table = R"(DefinitionBlock ("", "SSDT", 1, "COOL", "CPUFREQ", 1) {)";
    for (const CpuSet& policy : scenario.chip.cpufreq_policies()) {
      for (const int cpu : members(policy)) {
        table += performance_states(scenario.chip, cpu, policy);
      }
    }
    write_atomically(table_path, table + thermal_zone(scenario) + "\n}\n");
  }
  fmt::print("{}\n", scenario.chip.cpu_count());
  return 0;
}

}  // namespace

void add_firmware_command(Command& program) {
  const auto paths = std::make_shared<std::pair<std::string, std::string>>();
  program.subcommand("firmware", "For tools/guest/run: print how many CPUs a scenario has")
      .required("SCENARIO", paths->first, "A scenario file")
      .required("TABLE", paths->second, "Gets the source of an ACPI table, if the chip has levels")
      .action([paths] { return write_firmware(paths->first, paths->second); });
  program.subcommand("brake", "For the guest's boot: make each CPU as slow as its frequency says")
      .action([] {
        install_brake(guest_scenario().chip);
        return 0;
      });
}

}  // namespace coolsched::guest
