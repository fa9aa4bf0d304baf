// The bench's tables on the x86-like chip: fast cores behind slow sensors.
#include "tools/guest/rig/contest.h"

namespace coolsched::guest {
namespace {

using namespace std::chrono_literals;

std::vector<double> summary(const Rig& rig, const Figures& figures) {
  return {rig.peak_c() - rig.cap_c(), figures.budget_used(), figures.total_work,
          daemon_percent(figures)};
}

std::vector<double> measure_one_then_four(Rig& rig) {
  rig.start("first:watts=10");
  rig.start({.name = "later", .watts = 10, .count = 3, .start = 10s});
  return summary(rig, rig.run(guest_scenario().duration));
}

std::vector<double> measure_unequal(Rig& rig) {
  rig.start("hot:watts=14:count=2");
  rig.start("mild:watts=6:count=2");
  return summary(rig, rig.run(guest_scenario().duration));
}

std::vector<double> measure_turn(Rig& rig) {
  rig.start("hot:watts=11:count=2");
  Workload& turner = rig.start({.name = "turner", .watts = 3, .count = 2});
  rig.run(25s);
  turner.set_heat(11 * rig.chip().c_per_watt);
  return summary(rig, rig.run(15s));
}

ChipSpec with_fast_cores_and_a_sensor_each(ChipSpec chip) {
  const CpuSet cpus = chip.cpus();
  chip.core_poles.at(0).tau_s = 0.03;
  chip.coupling = 1;
  chip.domains.clear();
  for (const int cpu : members(cpus)) {
    chip.domains.push_back({.cpus = CpuSet().set(cpu)});
  }
  return chip;
}

}  // namespace

std::vector<Contest> x86_contests(const std::string& governor) {
  const std::vector<Contender> all = {{"frequency", "frequency"},
                                      {"coolsched, no meter", "", {"--meter", "off"}},
                                      {"coolsched", ""}};
  const std::vector<Column> columns = {
      {"peak - cap", 1}, {"budget", 3}, {"work", 2, "frequency"}, {"daemon %", 1}};
  const ChipSpec& chip = guest_scenario().chip;
  return {{"x86", "One hot task, then four", all, columns, measure_one_then_four, chip, governor},
          {"fast-cores", "Tasks of 14 and 6 W on 30 ms cores with a sensor each", all, columns,
           measure_unequal, with_fast_cores_and_a_sensor_each(chip), governor},
          {"turn", "Two of four tasks turn from 3 to 11 W at the cap", all, columns, measure_turn,
           chip, governor}};
}

}  // namespace coolsched::guest
