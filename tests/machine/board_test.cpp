// The board's physics against its formula, and the frequency peer on it.
#include <cmath>

#include "scenes.h"

namespace coolsched::machine {
namespace {

double temp_after(const ChipSpec& spec, Nanos span, std::vector<double> watts) {
  for (double& each : watts) {
    each *= spec.c_per_watt;
  }
  Chip chip(spec, 1);
  for (int step = 0; step < 1000; ++step) {
    chip.advance(span / 1000, watts);
  }
  return chip.temp_c(0);
}

TEST(Board, ReadsTheHottestCoreOnTopOfWhatAllCoresGive) {
  for (const double s : {0.05, 1.5, 200.0}) {
    const auto risen = [&](double tau_s) { return 1 - std::exp(-s / tau_s); };
    EXPECT_NEAR(temp_after(shipped("board").chip, from_seconds(s), {4, 10, 0, 5}),
                33 + 10 * 1.5 * risen(0.05) + 19 * (0.6 * risen(1.5) + 1.0 * risen(12)), 1e-6);
  }
}

TEST(Board, LeaksMoreAsItWarms) {
  ChipSpec chip = shipped("board").chip;
  chip.leakage_watts = 0.2;
  for (const double watts : {0.0, 4.0}) {
    const double temp_c = temp_after(chip, 1000s, std::vector(4, watts));
    const double leak_watts = 0.2 * std::exp2((temp_c - 25) / 25);
    EXPECT_NEAR(temp_c, 33 + (watts + leak_watts) * (1.5 + 4 * 1.6), 1e-6);
  }
}

// The core's rise goes as soon as the cap is back, and must not pass for a fall of the ambient.
TEST(Board, PausesLeaveTheLearntAmbientAndTheBudgetAsTheyWere) {
  std::string pauses;
  for (int s = 5; s < 25; s += 5) {
    pauses += "[[event]]\nat = \"" + std::to_string(s) + "s\"\npaused = true\n";
    pauses += "[[event]]\nat = \"" + std::to_string(s + 2) + "s\"\npaused = false\n";
  }
  Scenario scenario = shipped("board", pauses);
  scenario.work.resize(1);
  for (scenario.tuning.seed = 0; scenario.tuning.seed < 4; ++scenario.tuning.seed) {
    double ambient_c = 0;
    double late_peak_c = 0;
    const Outcome outcome = simulate(scenario, [&](Nanos now, double temp_c, const Governor& it) {
      ambient_c = it.machine().domains[0].model.filter().ambient_c();
      late_peak_c = now > 23s ? std::max(late_peak_c, temp_c) : 0;
    });
    EXPECT_GE(outcome.overshoot_c, 10) << "a pause holds no cap";
    EXPECT_LE(late_peak_c, 73 + 2);
    EXPECT_NEAR(ambient_c, 33, 4);
    EXPECT_GE(outcome.budget_used, 0.96);
  }
}

TEST(Board, ALimitSlowsAndCoolsEveryCpuOfItsCpufreqPolicy) {
  Scenario scenario = shipped("board", "[[cpufreq_policy]]\ncpus = \"1-2\"\n");
  scenario.work = {scenario.work.at(1)};  // mild
  EventQueue events;
  Cpus cpus(events, scenario.chip, [](int) {});
  CpufreqDriver cpufreq(events, cpus);
  std::vector<Load> loads(4, {scenario.work[0].heat_c, scenario.work[0].memory, Load::kEndless});
  for (int cpu = 0; cpu < 4; ++cpu) {
    cpus.run(cpu, &loads[cpu]);
  }
  cpufreq.set_limit(1, 1300);
  cpufreq.set_limit(2, 1);
  events.run_until(events.now() + 1s);
  int cpu = 0;
  for (const auto& [mhz, volts] :
       {std::pair(1800, 1.2), {1200, 0.95}, {1200, 0.95}, {408, 0.825}}) {
    EXPECT_EQ(cpus.mhz(cpu), mhz);
    EXPECT_NEAR(cpus.take_heat_cs(cpu) / 3.1, 4 * (mhz * volts * volts) / (1800 * 1.2 * 1.2), 1e-9);
    EXPECT_NEAR(loads[cpu].totals.work_s, 1 / (0.4 + 0.6 * 1800 / mhz), 1e-9);
    ++cpu;
  }
}

// The figures are an emulated guest's.
TEST(FrequencyPeer, HoldsTheBoardNearItsCapWithFourHotTasksAndWithTheMix) {
  Scenario scenario = shipped("board");
  const Outcome mix = simulate_frequency_peer(scenario);
  EXPECT_NEAR(mix.tasks[0].work / 1.62, 1, 0.05);
  EXPECT_NEAR(mix.tasks[1].work / 1.72, 1, 0.05);
  scenario.work.resize(1);
  const Outcome hot = simulate_frequency_peer(scenario);
  EXPECT_NEAR(hot.work, 2.80, 0.05);
  EXPECT_NEAR(hot.mhz, hot.work / 4 * 1800, 1);
  EXPECT_NEAR(hot.overshoot_c, 0, 1.5);
}

}  // namespace
}  // namespace coolsched::machine
