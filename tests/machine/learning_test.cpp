// No heats are given, and the peak counts from the first second.
#include <cmath>
#include <utility>

#include "scenes.h"

namespace coolsched::machine {
namespace {

TEST(SimulatedMix, LearnsBothHeatsAndLeavesNoIdleTime) {
  const Outcome outcome = simulate(reference({kHot, kCool, kWaker}));
  EXPECT_LE(outcome.overshoot_c, 1);
  EXPECT_GE(outcome.budget_used, 0.95);
  EXPECT_GE(outcome.busy, 0.95);
  EXPECT_GE(outcome.tasks[0].share, 0.18);
  EXPECT_NEAR(outcome.tasks[0].learnt_c, 90, 18);
  EXPECT_NEAR(outcome.tasks[1].learnt_c, 25, 5);
}

TEST(SimulatedMix, NeedsNothingGivenEvenOnAWarmChip) {
  for (const double start_rise_c : {0, 30}) {
    Scenario scenario = reference({kHot, kCool, kWaker}, Given::kNothing);
    scenario.chip.start_rise_c = start_rise_c;
    const Outcome outcome = simulate(scenario);
    EXPECT_LE(outcome.overshoot_c, 2);
    EXPECT_GE(outcome.budget_used, 0.90);
    EXPECT_GE(outcome.busy, 0.90);
  }
}

TEST(SimulatedMix, TellsAWarmRoomFromAWarmStart) {
  for (const auto& [ambient_c, start_rise_c] : {std::pair(48, 0), {25, 35}}) {
    Scenario scenario = reference({kHot, kCool});
    scenario.chip.ambient_c = ambient_c;
    scenario.chip.start_rise_c = start_rise_c;
    scenario.tuning.cap_c = ambient_c + 40;
    EXPECT_NEAR(simulate(scenario).tasks[1].learnt_c, 25, 5) << ambient_c;
  }
}

TEST(SimulatedMix, TasksOfOneProgramAreLearntApart) {
  const Outcome outcome =
      simulate(reference({{.name = "same", .heat_c = 90}, {.name = "same", .heat_c = 25}}));
  EXPECT_NEAR(outcome.tasks[0].learnt_c, 90, 18);
  EXPECT_NEAR(outcome.tasks[1].learnt_c, 25, 5);
}

TEST(SimulatedMix, TasksOfOneProgramAreEachGivenTheirOwnHeat) {
  const Outcome outcome =
      simulate_for(1s, reference({{.name = "same", .heat_c = 90}, {.name = "same", .heat_c = 25}},
                                 Given::kPolesAndHeats));
  EXPECT_EQ(outcome.tasks[0].learnt_c, 90);
  EXPECT_EQ(outcome.tasks[1].learnt_c, 25);
}

TEST(SimulatedMix, CopesWithTheCoarseSensor) {
  Scenario scenario = reference({kHot, kCool, kWaker});
  scenario.chip.step_c = 1;
  scenario.chip.period = 1s;
  const Outcome outcome = simulate(scenario);
  EXPECT_LE(outcome.overshoot_c, 2);
  EXPECT_GE(outcome.budget_used, 0.90);
}

TEST(SimulatedWork, ShortProcessesAreLearntAsTheirProgram) {
  const Outcome outcome = simulate(reference({{.name = "cc", .heat_c = 90, .lifetime = 30ms}}));
  EXPECT_LE(outcome.overshoot_c, 1);
  EXPECT_NEAR(outcome.tasks[0].learnt_c, 90, 9);
}

// Holding the cap by running nothing would be no success, hence the budget.
TEST(SimulatedWork, NeitherNapsNorAStreamOfShortProcessesBeatTheCap) {
  for (const Work& work :
       {Work{.name = "napper", .heat_c = 90, .count = 3, .work = 1ms, .off = 1ms},
        Work{.name = "compiler", .heat_c = 90, .count = 2, .lifetime = 30ms}}) {
    const Outcome outcome = simulate_for(30s, reference({work}));
    EXPECT_LE(outcome.overshoot_c, 2) << work.name;
    EXPECT_GE(outcome.budget_used, 0.8) << work.name;
  }
}

TEST(SimulatedWork, AnEstimateFollowsATaskThatTurnsHot) {
  for (const Nanos turns_at : {15s, 20s}) {
    Scenario scenario = reference({kCool});
    scenario.events = {{.at = turns_at, .task = "cool", .heat_c = 90}};
    const Outcome outcome = simulate(scenario);
    EXPECT_LE(outcome.overshoot_c, 2);
    EXPECT_NEAR(outcome.tasks[0].learnt_c, 90, 9);
  }
}

// At the cap there is no headroom to take the turn in, and the chip heats by 51 C a second.
void expect_turn_is_caught(Scenario scenario, double within_c) {
  scenario.events = {{.at = 20s, .task = "cool", .heat_c = 90}};
  EXPECT_LE(peak_c_between(0s, 20s, scenario), kCapC + 2);
  EXPECT_LE(peak_c_between(20s, 21s, scenario), kCapC + within_c);
  EXPECT_LE(peak_c_between(21s, 30s, scenario), kCapC + 2);
}

// It goes unseen for up to a sensor period and a slot.
TEST(SimulatedWork, ATurnAtTheCapIsCaughtByTheNextReading) {
  expect_turn_is_caught(reference({kHot, kCool}), 7);
}

TEST(SimulatedWork, ATurnAtTheCapIsCaughtSoonerWithAMeter) {
  Scenario scenario = reference({kHot, kCool});
  scenario.chip.c_per_watt = 9;
  scenario.chip.meters = {{.cpus = 1, .idle_watts = 2}};
  expect_turn_is_caught(scenario, 4);
}

// Until the sensor moves, the model fears that new work is hot, and may plan a slot or two.
TEST(SimulatedWork, NoProbeMakesATaskWaitFarBelowTheCap) {
  Scenario scenario = {.duration = 4s, .poles_given = true};
  scenario.chip.domains = {{.cpus = 0b1111, .gain = 0.25}};
  scenario.work = {{.name = "cool", .heat_c = 5, .count = 2, .cpus = 0b100}};
  for (const char* policy : {"heat-fair", "edf"}) {
    scenario.tuning.policy = policy;
    for (scenario.tuning.seed = 0; scenario.tuning.seed < 100; ++scenario.tuning.seed) {
      int probes = 0;
      simulate(scenario, [&](Nanos, double, const Governor& governor) {
        probes += governor.plan().grants[2].reason == Reason::kProbe ? 1 : 0;
      });
      ASSERT_EQ(probes, 0) << policy << ", seed " << scenario.tuning.seed;
    }
  }
}

TEST(SimulatedObserver, BlamesNoPredictionForAStaleReadingAsALoadBegins) {
  for (int seed = 0; seed < 200; seed += 2) {
    Scenario scenario =
        reference({{.name = "hot", .heat_c = 70, .start = seed * 11ms}}, Given::kPolesAndHeats);
    scenario.tuning.observe = true;
    scenario.tuning.seed = seed;
    PredictionCheck::Errors errors{.rms_c = NAN};
    simulate_for(10s, scenario, [&](Nanos, double, const Governor& governor) {
      errors = governor.machine().domains[0].model.prediction_errors().value_or(errors);
    });
    EXPECT_LE(errors.rms_c, 1) << seed;
  }
}

TEST(SimulatedObserver, HoldsNothingBackAndShowsHowFarPredictionsAreOff) {
  Scenario scenario = reference({{.name = "hot", .heat_c = 70}}, Given::kPolesAndHeats);
  scenario.tuning.observe = true;
  PredictionCheck::Errors errors{.rms_c = NAN};
  Nanos judged_at{};
  const Watcher watch = [&](Nanos now, double, const Governor& governor) {
    const auto latest = governor.machine().domains[0].model.prediction_errors();
    if (latest && std::exchange(errors, *latest).rms_c != latest->rms_c) {
      judged_at = now;
    }
  };
  const Outcome outcome = simulate_for(10s, scenario, watch);
  EXPECT_GE(outcome.tasks[0].share, 0.98);
  EXPECT_GE(outcome.overshoot_c, 15);
  EXPECT_LE(errors.rms_c, 1);

  // In one second, 70 C less of heat takes 30 C off the chip. To see all of that, a prediction must
  // just have been made, as it is when the last one has been judged.
  scenario.events = {{.at = judged_at + 1ms, .task = "hot", .heat_c = 0}};
  simulate_for(judged_at + 3s, scenario, watch);
  EXPECT_GE(errors.rms_c, 3);
  EXPECT_LE(errors.worst_c, -15);
}

}  // namespace
}  // namespace coolsched::machine
