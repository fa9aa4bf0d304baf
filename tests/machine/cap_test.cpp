// The cap under each policy, and how the heat and the CPUs are shared under it.
#include <cmath>

#include "scenes.h"

namespace coolsched::machine {
namespace {

TEST(SimulatedMix, HoldsTheCapUnderEveryPolicyAndStarvesNobody) {
  for (const PolicyEntry& entry : policy_table()) {
    Scenario scenario = reference({kHot, kCool, {.name = "warm", .heat_c = 60}});
    scenario.tuning.policy = entry.name;
    scenario.duration = 20s;
    const Outcome outcome = simulate(scenario);
    EXPECT_LE(outcome.overshoot_c, 1) << entry.name;
    for (const Outcome::Task& task : outcome.tasks) {
      EXPECT_LE(task.longest_wait_s, to_seconds(scenario.tuning.max_wait)) << entry.name;
    }
  }
}

TEST(SimulatedCap, WithAllGivenEveryPolicyHoldsItAndUsesTheBudget) {
  for (const PolicyEntry& entry : policy_table()) {
    SCOPED_TRACE(entry.name);
    Scenario scenario = reference({kHot, kCool}, Given::kPolesAndHeats);
    scenario.tuning.policy = entry.name;
    EXPECT_LE(simulate_for(24s, scenario).overshoot_c, 1);

    scenario.work = {kHot};
    double idle_s = 0;
    double idle_at_first_s = 0;
    const Outcome alone = simulate_for(24s, scenario, [&](Nanos now, double, const Governor& it) {
      (now < 12s ? idle_at_first_s : idle_s) = it.machine().domains[0].idle_s;
    });
    EXPECT_LE(alone.overshoot_c, 1);
    EXPECT_GE(alone.budget_used, 0.93);
    EXPECT_NEAR((idle_s - idle_at_first_s) / 12, 1 - alone.busy, 0.02);
  }
}

TEST(SimulatedCap, LeavesALoneCoolTaskItsCpu) {
  EXPECT_GE(simulate_for(10s, reference({kCool}, Given::kPolesAndHeats)).tasks[0].share, 0.95);
}

TEST(SimulatedCap, CoolestFirstRunsTheHotTaskWithinTheMaximumWait) {
  Scenario scenario = reference({kHot, kCool}, Given::kPolesAndHeats);
  scenario.tuning.policy = "coolest-first";
  const Outcome outcome = simulate(scenario);
  EXPECT_LE(outcome.tasks[0].longest_wait_s, kMaxWaitS);
  EXPECT_GT(outcome.tasks[1].share, 0.9);
  EXPECT_EQ(outcome.attaches, 1);
}

TEST(SimulatedCap, LoweringItBringsTheTemperatureDown) {
  Scenario scenario = reference({kHot}, Given::kPolesAndHeats);
  scenario.events = {{.at = 8s, .cap_c = 60}};
  ASSERT_GT(peak_c_between(0s, 8s, scenario), 70);
  scenario.measure_from = 16s;
  const Outcome lowered = simulate_for(24s, scenario);
  EXPECT_LE(lowered.domains[0].late_peak_c, 60 + 1);
  EXPECT_GE(lowered.domains[0].mean_c, 57);
}

TEST(SimulatedHeatFair, SharesHeatByWeight) {
  constexpr double kShareAtNice5 = 335.0 / (1024 + 335);
  const auto second_ones_share = [](double first_c, double second_c, int nice) {
    const Outcome outcome = simulate(reference(
        {{.name = "a", .heat_c = first_c}, {.name = "b", .heat_c = second_c, .nice = nice}}));
    EXPECT_LE(outcome.overshoot_c, 2);
    return outcome.tasks[1].heat_share;
  };
  EXPECT_NEAR(second_ones_share(110, 60, 0), 0.5, 0.04);
  EXPECT_NEAR(second_ones_share(110, 60, 5), kShareAtNice5, 0.04);
  EXPECT_NEAR(second_ones_share(60, 110, 5), kShareAtNice5, 0.07);
}

TEST(SimulatedHeatFair, CoolWorkOnAnotherCpuDoesNotPayForHot) {
  Scenario scenario =
      reference({{.name = "hot", .heat_c = 60, .count = 2}, {.name = "cool", .heat_c = 8}});
  scenario.chip.domains = {{.cpus = 0b111}};
  const Outcome outcome = simulate(scenario);
  EXPECT_LE(outcome.overshoot_c, 2);
  EXPECT_GE(outcome.tasks[1].share, 0.9);
}

TEST(SimulatedHeatFair, CpusBehindOneSensorShareItsBudget) {
  Scenario scenario = reference({{.name = "left", .heat_c = 60, .cpus = 0b01},
                                 {.name = "right", .heat_c = 60, .cpus = 0b10}});
  scenario.chip.domains = {{.cpus = 0b11}};
  const Outcome outcome = simulate_for(30s, scenario);
  EXPECT_LE(outcome.overshoot_c, 2);
  EXPECT_GE(outcome.budget_used, 0.90);
  EXPECT_NEAR(outcome.tasks[0].heat_share, 0.5, 0.1);
}

TEST(SimulatedWork, FiveHundredHotTasksEachRunWithinTheMaximumWait) {
  Scenario scenario = reference({{.name = "hot", .heat_c = 90, .count = 500}});
  scenario.duration = 8s;
  const Outcome outcome = simulate(scenario);
  EXPECT_LE(outcome.overshoot_c, 2);
  EXPECT_LE(outcome.tasks[0].longest_wait_s, 3);
  EXPECT_LE(outcome.steps, 1.1 * (scenario.duration / scenario.tuning.slot));
}

TEST(SimulatedWork, ALightTaskTakesItsShareInShortTurnsAndSoWaitsLittle) {
  Scenario scenario = reference({kHot, {.name = "light", .heat_c = 90, .nice = 19}});
  scenario.heats_given = true;
  const Outcome outcome = simulate(scenario);
  EXPECT_NEAR(outcome.tasks[1].share / outcome.tasks[0].share, std::pow(1.25, -19), 0.003);
  EXPECT_LE(outcome.tasks[1].longest_wait_s, 0.15);
}

// It runs whole slots while it is alone, and fills the hot task's rests.
TEST(SimulatedWork, ALightTaskThatHasHadWholeSlotsStillWaitsLittle) {
  Scenario scenario = reference(
      {{.name = "hot", .heat_c = 90, .start = 5s}, {.name = "light", .heat_c = 30, .nice = 19}});
  scenario.heats_given = true;
  EXPECT_LE(simulate(scenario).tasks[1].longest_wait_s, 0.15);
}

TEST(SimulatedWork, ANewCommandGetsAheadOfALongQueue) {
  Scenario scenario = reference({{.name = "hot", .heat_c = 90, .count = 500},
                                 {.name = "sh", .heat_c = 90, .lifetime = 20ms, .start = 4s}});
  scenario.duration = 12s;
  scenario.heats_given = true;
  const Outcome outcome = simulate(scenario);
  EXPECT_GE(outcome.tasks[1].share, 0.08) << "its turn in the queue is worth 0.001";
  EXPECT_GE(outcome.tasks[0].share, 2.9 * outcome.tasks[1].share);
}

// The hot task starts on the badly cooled CPU and the cool one on the other. Both may then move.
TEST(SimulatedWork, MigrationGetsMoreDoneBesideABadlyCooledCpuAndBothCapsHold) {
  Scenario scenario = reference({kCool, kHot});
  scenario.chip.domains = {{.cpus = 0b01}, {.cpus = 0b10, .gain = 1.5}};
  scenario.work[0].cpus = 0b01;
  scenario.work[1].cpus = 0b10;
  scenario.events = {{.at = 500ms, .task = "cool", .cpus = 0b11},
                     {.at = 500ms, .task = "hot", .cpus = 0b11}};
  const auto busy = [&](bool migrate) {
    scenario.tuning.migrate = migrate;
    const Outcome outcome = simulate(scenario);
    EXPECT_LE(outcome.overshoot_c, 2) << migrate;
    for (const Outcome::Domain& domain : outcome.domains) {
      EXPECT_LE(domain.late_peak_c, kCapC + 1) << migrate;
    }
    return outcome.busy;
  };
  EXPECT_GT(busy(true), 1.05 * busy(false));
}

// The busy tasks are far below the cap, and then at it.
std::vector<Outcome> on_cores(const std::string& cores) {
  std::vector<Outcome> outcomes;
  for (const int heat_c : {5, 40}) {
    outcomes.push_back(
        simulate(parse("[[domain]]\ncpus = '0-3'\n" + cores +
                       "[[task]]\nname = 'busy'\ncount = 2\nheat = " + std::to_string(heat_c))));
    EXPECT_LE(outcomes.back().overshoot_c, 2);
  }
  return outcomes;
}

TEST(SimulatedCores, BusyTasksLeaveSmallCoresForBigOnes) {
  for (const Outcome& outcome : on_cores("[[core]]\ncpus = '0'\ncapacity = 0.4\n"
                                         "[[core]]\ncpus = '1'\ncapacity = 0.4\n")) {
    EXPECT_GE(outcome.tasks[0].work, 0.99 * outcome.tasks[0].share);
  }
}

TEST(SimulatedCores, BusyTasksTakeACoreEachBeforeTheyShareOne) {
  for (const Outcome& outcome : on_cores("[[core]]\ncpus = '0-1'\n[[core]]\ncpus = '2-3'\n")) {
    EXPECT_GE(outcome.tasks[0].work, 0.99 * outcome.tasks[0].share);
  }
}

TEST(SimulatedCores, SmallOnesDoLessWork) {
  const Outcome outcome =
      simulate(parse("[[core]]\ncpus = '0'\ncapacity = 0.4\n"
                     "[[task]]\nname = 'busy'\nheat = 5"));
  EXPECT_NEAR(outcome.tasks[0].work, 0.4, 0.001);
}

}  // namespace
}  // namespace coolsched::machine
