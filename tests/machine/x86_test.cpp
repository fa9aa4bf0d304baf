// Fast cores, slow sensors and the energy counter, with nothing given.
#include <cmath>

#include "scenes.h"
#include "tools/machine/survey.h"

namespace coolsched::machine {
namespace {

constexpr double kX86CPerWatt = 3.2;

Work tasks_of(const char* name, double watts, int count, Nanos start = {}) {
  return {.name = name, .heat_c = watts * kX86CPerWatt, .count = count, .start = start};
}

Scenario x86_with(const std::vector<Work>& work) {
  Scenario scenario = shipped("x86");
  scenario.work = work;
  return scenario;
}

void give_each_core_a_sensor(ChipSpec& chip) {
  chip.domains = {{.cpus = 1}, {.cpus = 2}, {.cpus = 4}, {.cpus = 8}};
  chip.coupling = 1;
}

TEST(SimulatedX86, OneHotTaskAndThenFourHoldTheCapAndWithTheMeterDoThePeersWork) {
  Scenario scenario = x86_with({tasks_of("hot", 10, 1), tasks_of("late", 10, 3, 10s)});
  for (const bool uses_meter : {false, true}) {
    scenario.uses_meter = uses_meter;
    const Outcome outcome = simulate(scenario);
    EXPECT_LE(outcome.overshoot_c, 2) << uses_meter;
    EXPECT_GE(outcome.budget_used, 0.95) << uses_meter;
  }
  EXPECT_GE(simulate(scenario).work, simulate_frequency_peer(scenario).work);
}

// The first task's core looks the hottest, so it could take the blame for every hot reading.
TEST(SimulatedX86, LateTasksAreNotTakenForCoolBehindOneSlowSensor) {
  Scenario scenario = x86_with({tasks_of("hot", 10, 1), tasks_of("late", 10, 3, 10s)});
  scenario.uses_meter = false;
  scenario.step_cost = 1ms;
  for (scenario.tuning.seed = 1; scenario.tuning.seed <= 15; ++scenario.tuning.seed) {
    EXPECT_LE(simulate(scenario).overshoot_c, 1.5) << "seed " << scenario.tuning.seed;
  }
}

TEST(SimulatedX86, CoresOfThirtyMillisecondsHoldTheCapWithASensorEach) {
  Scenario scenario = x86_with({tasks_of("hot", 14, 2), tasks_of("mild", 6, 2)});
  scenario.chip.core_poles[0].tau_s = 0.03;
  give_each_core_a_sensor(scenario.chip);
  for (const bool uses_meter : {false, true}) {
    scenario.uses_meter = uses_meter;
    const Outcome outcome = simulate(scenario);
    EXPECT_LE(outcome.overshoot_c, 2) << uses_meter;
    EXPECT_GE(outcome.budget_used, 0.93) << uses_meter;
  }
}

TEST(SimulatedX86, TheThreadsOfACoreShareItsRise) {
  Scenario scenario = x86_with({tasks_of("hot", 10, 2), tasks_of("late", 10, 2, 20s)});
  scenario.chip.cores = {{.cpus = 0b0101}, {.cpus = 0b1010}};
  const Outcome outcome = simulate(scenario);
  EXPECT_LE(outcome.overshoot_c, 2);
  EXPECT_GE(outcome.budget_used, 0.93);
}

TEST(SimulatedX86, IdlingAloneHoldsTheBoardsHottestCore) {
  Scenario scenario = shipped("board");
  scenario.work.resize(1);
  scenario.uses_levels = false;
  const Outcome outcome = simulate(scenario);
  EXPECT_LE(outcome.overshoot_c, 1.5);
  EXPECT_GE(outcome.budget_used, 0.95);
}

TEST(SimulatedX86, CoresOfTwentyMillisecondsHoldTheCapWithNoLevels) {
  const auto overshoot_c = [](int count) {
    Scenario scenario = x86_with({tasks_of("hot", 20, count)});
    scenario.chip.core_poles[0].tau_s = 0.02;
    scenario.chip.levels = {scenario.chip.levels.back()};
    return simulate(scenario).overshoot_c;
  };
  EXPECT_LE(overshoot_c(4), 2);
  EXPECT_LE(overshoot_c(1), 2);
}

TEST(SimulatedMeter, ShowsATurnThatTheSensorWouldMiss) {
  Scenario scenario = x86_with({tasks_of("hot", 11, 2, 5s), tasks_of("turner", 3, 2)});
  scenario.events = {{.at = 25s, .task = "turner", .heat_c = 11 * kX86CPerWatt}};
  const double metered_c = simulate(scenario).overshoot_c;
  EXPECT_LE(metered_c, 3);
  scenario.uses_meter = false;
  EXPECT_GT(simulate(scenario).overshoot_c, metered_c + 2);
}

// On each of these the filter is prone to decide that work makes next to no heat.
TEST(SimulatedSurvey, ChipsThatMisleadTheFilterStayNearTheCap) {
  for (const std::uint64_t seed : {1026, 1199, 1206, 1235, 1568, 1949}) {
    EXPECT_LE(simulate(random_scenario(seed)).overshoot_c, 4) << seed;
  }
}

double surveyed_overshoot_c(std::uint64_t seed, bool uses_meter, Nanos duration) {
  Scenario scenario = surveyed_scenario(seed);
  scenario.uses_meter = uses_meter;
  scenario.duration = duration;
  return simulate(scenario).overshoot_c;
}

TEST(SimulatedSurvey, ABucketsDepthAndInflowTogetherDoNotOverheatAFastCore) {
  EXPECT_LE(surveyed_overshoot_c(1079, true, 1s), 1.5);
  EXPECT_LE(surveyed_overshoot_c(1163, true, 1s), 1.5);
}

TEST(SimulatedSurvey, AColdStartBehindASlowSensorCountsAllItsDoubt) {
  EXPECT_LE(surveyed_overshoot_c(1140, false, 5s), 1.5);
  EXPECT_LE(surveyed_overshoot_c(1259, false, 5s), 1.5);
}

TEST(SimulatedSurvey, ACoreThatCoolsAtAHotStartDoesNotPassForAColdRoom) {
  EXPECT_LE(surveyed_overshoot_c(1214, false, 1s), 1.5);
  EXPECT_LE(surveyed_overshoot_c(1712, false, 1s), 1.5);
}

TEST(SimulatedSurvey, AProgramThatStartsInSeveralDomainsIsChargedWhatEachHasLearnt) {
  EXPECT_LE(surveyed_overshoot_c(1014, false, 16s), 1.5);
  EXPECT_LE(surveyed_overshoot_c(1079, false, 6s), 1.5);
}

// Its cores have a pole of 17 ms, so one plan at the wrong level shows.
TEST(SimulatedSurvey, AWakerDoesNotLiftTheLimitOfAHotCpu) {
  Scenario scenario = random_scenario(122);
  EXPECT_LE(simulate(scenario).overshoot_c, 2);
  scenario.work.pop_back();
  EXPECT_LE(simulate(scenario).overshoot_c, 2);
}

TEST(SimulatedMeter, TeachesWattsAndTheCurveOnEachOfTwoPackages) {
  Scenario scenario =
      x86_with({tasks_of("hot", 14, 1), tasks_of("mild", 6, 1), tasks_of("other", 18, 2)});
  scenario.work[0].cpus = 0b0001;
  scenario.work[1].cpus = 0b0010;
  scenario.work[2].cpus = 0b1100;
  scenario.chip.domains = {{.cpus = 0b0011}, {.cpus = 0b1100}};
  scenario.chip.meters = {{.cpus = 0b0011, .idle_watts = 3}, {.cpus = 0b1100, .idle_watts = 9}};
  for (Work& work : scenario.work) {
    work.start = work.name == "mild" ? 3s : 1s;
  }
  double power = 0;
  const Outcome outcome = simulate(scenario, [&](Nanos, double, const Governor& governor) {
    power = governor.machine().domains[0].model.curve().power(Speed::steady(1416 / 1800.0));
  });
  EXPECT_NEAR(outcome.tasks[0].learnt_watts.value_or(0), 14, 2);
  EXPECT_NEAR(outcome.tasks[1].learnt_watts.value_or(0), 6, 2);
  EXPECT_NEAR(outcome.tasks[2].learnt_watts.value_or(0), 18, 3);
  EXPECT_NEAR(power / scenario.chip.power_at(scenario.chip.level_within(1416)), 1, 0.1);
}

TEST(SimulatedMeter, OneThatFailsIsNamedAndTheCapStillHolds) {
  for (const auto& [fault, state] : {std::pair(MeterFault::kMissing, SensorState::kMissing),
                                     {MeterFault::kStuck, SensorState::kStuck}}) {
    Scenario scenario = shipped("x86");
    scenario.events = {{.at = 15s, .meter = fault}, {.at = 30s, .meter = MeterFault::kNone}};
    std::vector<SensorState> states;
    const Outcome outcome = simulate(scenario, [&](Nanos, double, const Governor& governor) {
      if (const SensorState now = governor.machine().meters[0].state();
          states.empty() || states.back() != now) {
        states.push_back(now);
      }
    });
    EXPECT_THAT(states, testing::ElementsAre(SensorState::kOk, state, SensorState::kOk));
    EXPECT_LE(outcome.overshoot_c, 2);
    EXPECT_GE(outcome.budget_used, 0.85);
  }
}

TEST(SimulatedMeter, OneThatTheSensorContradictsIsSetAside) {
  Scenario scenario = shipped("reference");
  scenario.chip.c_per_watt = 9;
  scenario.chip.meters = {{.cpus = 1}};
  scenario.events = {{.meter = MeterFault::kBlind},
                     {.at = 10s, .task = "cool", .heat_c = 60},
                     {.at = 14s, .task = "cool", .heat_c = 25}};
  SensorState state{};
  double late_peak_c = 0;
  simulate(scenario, [&](Nanos now, double temp_c, const Governor& governor) {
    state = governor.machine().meters[0].state();
    late_peak_c = now > 20s ? std::max(late_peak_c, temp_c) : 0;
  });
  EXPECT_EQ(state, SensorState::kImplausible);
  EXPECT_LE(late_peak_c, scenario.tuning.cap_c + 1);
}

TEST(SimulatedHeats, TheStatedIntervalHoldsTheTruthNineTimesInTen) {
  int known = 0;
  int within = 0;
  for (const char* name : {"reference", "board", "x86"}) {
    Scenario scenario = shipped(name);
    scenario.duration = 25s;
    for (scenario.tuning.seed = 0; scenario.tuning.seed < 3; ++scenario.tuning.seed) {
      for (const Outcome::Task& task : simulate(scenario).tasks) {
        known += task.known;
        within += task.within;
        EXPECT_TRUE(task.name != "waker" || task.known == 0) << "it runs too little to be known";
      }
    }
  }
  EXPECT_GE(known, 30);
  EXPECT_GE(within, 0.9 * known);
}

// If a hot reading were blamed only on the core that seems hottest, a wrong guess would feed
// itself.
TEST(SimulatedX86, WithoutTheMeterUnequalTasksAreNotMixedUp) {
  Scenario scenario = x86_with({tasks_of("a", 14, 1, 140ms),
                                tasks_of("b", 11, 1, 110ms),
                                tasks_of("c", 8, 1, 80ms),
                                tasks_of("d", 5, 1, 50ms),
                                {.name = "waker", .heat_c = 16, .duty = 0.02}});
  scenario.uses_meter = false;
  scenario.duration = 100s;
  const auto product = [](const Outcome& outcome) {
    double all = 1;
    for (const Outcome::Task& task : outcome.tasks) {
      all *= task.name == "waker" ? 1 : task.work;
    }
    return all;
  };
  constexpr int kSeeds = 12;
  double over_peer = 0;
  for (scenario.tuning.seed = 0; scenario.tuning.seed < kSeeds; ++scenario.tuning.seed) {
    const Outcome outcome = simulate(scenario);
    EXPECT_LE(outcome.overshoot_c, 2) << scenario.tuning.seed;
    over_peer += std::pow(product(outcome) / product(simulate_frequency_peer(scenario)), 0.25);
  }
  EXPECT_GE(over_peer / kSeeds, 1);
}

}  // namespace
}  // namespace coolsched::machine
