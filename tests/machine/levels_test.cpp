// The governor's choice of levels on the simulated board, beside the frequency peer.
#include <cmath>

#include "scenes.h"

namespace coolsched::machine {
namespace {

TEST(SimulatedLevels, DoMoreWorkThanThePeerWithNoRest) {
  Scenario scenario = board_with({kFourHot});
  double ours = 0;
  double peers = 0;
  for (scenario.tuning.seed = 0; scenario.tuning.seed < 8; ++scenario.tuning.seed) {
    const Outcome outcome = simulate(scenario);
    EXPECT_LE(outcome.overshoot_c, 1);
    EXPECT_GE(outcome.busy, 0.999);
    ours += outcome.work;
    peers += simulate_frequency_peer(scenario).work;
  }
  EXPECT_GE(ours, 1.02 * peers);
}

// In these seeds the first probe meets a hot task that is still taken for an average one.
TEST(SimulatedLevels, TheFirstProbeOfTheMixHoldsTheCap) {
  Scenario scenario = shipped("board");
  scenario.duration = 15s;
  for (const std::uint64_t seed : {14, 46, 54}) {
    scenario.tuning.seed = seed;
    EXPECT_LE(simulate(scenario).overshoot_c, 1) << seed;
  }
}

// The filter has room for few of them, and each of the others still counts as a hot unknown.
TEST(SimulatedLevels, ManyMildProgramsAreSlowedOnlyForTheHeatThatTheyMakeTogether) {
  std::vector<Work> programs;
  programs.reserve(60);
  for (int i = 0; i < 60; ++i) {
    programs.push_back({.name = "mild" + std::to_string(i), .heat_c = 5 * kBoardCPerWatt});
  }
  Scenario scenario = board_with(programs);
  scenario.duration = 30s;
  const Outcome outcome = simulate(scenario);
  EXPECT_LE(outcome.overshoot_c, 1.5);
  EXPECT_GE(outcome.work, 0.98 * simulate_frequency_peer(scenario).work);
}

// The power that the governor ends up expecting at 1200 MHz, over the chip's true power there.
double learnt_over_true_power(const Scenario& scenario) {
  double power = 0;
  simulate(scenario, [&](Nanos, double, const Governor& governor) {
    power = governor.machine().domains[0].model.curve().power(Speed::steady(1200 / 1800.0));
  });
  return power / scenario.chip.power_at(scenario.chip.level_within(1200));
}

// The first guess is 1.24 times too high on the board, and 0.78 times too low at one voltage.
TEST(SimulatedLevels, ThePowerCurveIsLearnt) {
  Scenario scenario = board_with({kFourHot});
  scenario.poles_given = true;
  EXPECT_NEAR(learnt_over_true_power(scenario), 1, 0.1);
  for (Level& level : scenario.chip.levels) {
    level.volts = 1;
  }
  EXPECT_NEAR(learnt_over_true_power(scenario), 1, 0.1);
}

TEST(SimulatedLevels, LightWorkPaysForAForegroundTaskEvenOneThatStartsLate) {
  const Outcome outcome =
      simulate(board_with({{.name = "bg", .heat_c = kFourHot.heat_c, .count = 3, .nice = 19},
                           {.name = "fg", .heat_c = kFourHot.heat_c, .start = 20s}}));
  EXPECT_LE(outcome.overshoot_c, 1);
  EXPECT_GE(outcome.tasks[1].work, 0.99);
  EXPECT_GE(outcome.budget_used, 0.97);
}

TEST(SimulatedLevels, LeaveAForegroundTaskItsTopSpeedFromAColdStart) {
  const Outcome outcome = simulate_for(
      24s, board_with({{.name = "fg", .heat_c = kFourHot.heat_c},
                       {.name = "bg", .heat_c = kFourHot.heat_c, .count = 3, .nice = 19}}));
  EXPECT_LE(outcome.overshoot_c, 1);
  EXPECT_GE(outcome.tasks[0].work, 0.95);
  EXPECT_GE(outcome.budget_used, 0.95);
}

TEST(SimulatedLevels, UnderOneSharedLevelLightWorkRestsForAForegroundTask) {
  Scenario scenario =
      board_with({{.name = "fg", .heat_c = kFourHot.heat_c},
                  {.name = "bg", .heat_c = kFourHot.heat_c, .count = 3, .nice = 19}});
  scenario.chip.shared_frequency = {0b1111};
  const Outcome outcome = simulate(scenario);
  EXPECT_LE(outcome.overshoot_c, 1);
  EXPECT_GE(outcome.tasks[0].work, 0.95);
  EXPECT_GE(outcome.budget_used, 0.95);
}

TEST(SimulatedLevels, ACoolTaskKeepsItsSpeedOnACpuThatItSharesWithAHotOne) {
  Scenario scenario = board_with({{.name = "hot", .heat_c = 20 * kBoardCPerWatt, .count = 4},
                                  {.name = "cool", .heat_c = 2 * kBoardCPerWatt, .count = 4}});
  scenario.heats_given = true;
  const Outcome outcome = simulate(scenario);
  const Outcome peer = simulate_frequency_peer(scenario);
  EXPECT_LE(outcome.overshoot_c, 1.5);
  EXPECT_GE(outcome.tasks[1].mhz, 1750);
  EXPECT_GE(std::sqrt(outcome.tasks[0].work * outcome.tasks[1].work),
            1.05 * std::sqrt(peer.tasks[0].work * peer.tasks[1].work));
}

TEST(SimulatedLevels, CpusRestOnlyWhereTheSlowestLevelIsTooHot) {
  Scenario scenario = board_with({kFourHot});
  scenario.tuning.cap_c = 38;
  const Outcome outcome = simulate(scenario);
  EXPECT_LE(outcome.tasks[0].mhz, 816);
  EXPECT_LE(outcome.busy, 0.9);
  EXPECT_LE(outcome.domains[0].mean_c, 38);
}

TEST(SimulatedLevels, EveryPolicyGetsThem) {
  for (const PolicyEntry& entry : policy_table()) {
    Scenario scenario = shipped("board");
    scenario.tuning.policy = entry.name;
    scenario.duration = 20s;
    const Outcome outcome = simulate(scenario);
    EXPECT_LE(outcome.overshoot_c, 2) << entry.name;
    EXPECT_GE(outcome.work, 2.8) << entry.name;
  }
}

TEST(SimulatedLevels, SwitchedOffTheyScheduleAsWithNoCpufreq) {
  Scenario off = board_with({kFourHot});
  off.uses_levels = false;
  off.duration = 10s;
  Scenario none = off;
  none.chip.levels = {none.chip.levels.back()};
  EXPECT_NEAR(simulate(off).mhz, 1800, 1e-6);
  EXPECT_EQ(simulate(off).work, simulate(none).work);
}

}  // namespace
}  // namespace coolsched::machine
