// Sensors that fail, cooling that fails, and caps that cannot be held.
#include <cmath>
#include <set>

#include "scenes.h"

namespace coolsched::machine {
namespace {

TEST(SimulatedFaults, AFailedSensorIsNamedAndTheCapStillHolds) {
  for (const auto& [fault, state] : {std::pair(Fault::kMissing, SensorState::kMissing),
                                     {Fault::kStuck, SensorState::kStuck},
                                     {Fault::kHigh, SensorState::kImplausible},
                                     {Fault::kLow, SensorState::kImplausible}}) {
    Scenario scenario = reference({kHot, kCool});
    scenario.events = {{.at = 8s, .sensor = fault}, {.at = 16s, .sensor = Fault::kNone}};
    std::set<SensorState> states;
    const Outcome outcome = simulate(scenario, [&](Nanos, double, const Governor& governor) {
      states.insert(governor.machine().domains[0].model.sensor().state());
    });
    EXPECT_EQ(states, (std::set{SensorState::kOk, state}));
    EXPECT_LE(outcome.overshoot_c, 2);
    EXPECT_GE(outcome.budget_used, 0.95);
  }
}

// The mix is learnt and at the cap. The sensor then fails for 16 s.
TEST(SimulatedFaults, WithoutItsSensorTheMixGoesOnUnderAWiderMarginAndRecovers) {
  for (const auto& [fault, named] : {std::pair(Fault::kMissing, SensorState::kMissing),
                                     {Fault::kStuck, SensorState::kStuck},
                                     {Fault::kHigh, SensorState::kImplausible},
                                     {Fault::kLow, SensorState::kImplausible}}) {
    SCOPED_TRACE(name_of(named));
    Scenario scenario = reference({kHot, kCool, kWaker});
    scenario.events = {{.at = 12s, .sensor = fault}, {.at = 28s, .sensor = Fault::kNone}};
    double first_margin_c = 0;
    double margin_c = 0;
    double error_c = 0;
    SensorState state{};
    const Watcher watch = [&](Nanos now, double temp_c, const Governor& governor) {
      const Domain& domain = governor.machine().domains[0];
      (now < 12s ? first_margin_c : margin_c) = domain.margin_c;
      state = domain.model.sensor().state();
      error_c = std::abs(domain.model.sensor().temp_c().value_or(NAN) - temp_c);
    };
    scenario.measure_from = 20s;
    const Outcome blind = simulate_for(28s, scenario, watch);
    EXPECT_LE(blind.overshoot_c, 1);
    EXPECT_GE(blind.busy, 0.5);
    EXPECT_EQ(state, named);
    EXPECT_GT(margin_c, first_margin_c);
    expect_recovery(28s, scenario, watch);
    EXPECT_EQ(state, SensorState::kOk);
    EXPECT_LE(error_c, 2);
  }
}

TEST(SimulatedFaults, ASensorThatSticksBeforeAnyHeatIsKnownIsNamedAndTeachesNone) {
  for (const Nanos stuck_at : {0s, 3s}) {
    Scenario scenario =
        reference({{.name = "hot", .heat_c = 90, .start = stuck_at + 1s}}, Given::kNothing);
    scenario.events = {{.at = stuck_at, .sensor = Fault::kStuck}};
    scenario.duration = 30s;
    SensorState state{};
    const Outcome outcome = simulate(scenario, [&](Nanos, double, const Governor& governor) {
      state = governor.machine().domains[0].model.sensor().state();
    });
    EXPECT_EQ(state, SensorState::kStuck);
    EXPECT_LE(outcome.overshoot_c, 0);
    EXPECT_GE(outcome.tasks[0].learnt_c, 90);
  }
}

TEST(SimulatedFaults, TheCapHoldsAsTheFanFailsAndTheRoomWarms) {
  Scenario scenario = reference({kHot}, Given::kNothing);
  for (int second = 1; second <= 20; ++second) {
    scenario.events.push_back(
        {.at = 5s + 1s * second, .ambient_c = 33 + 0.25 * second, .cooling = 1 + 0.025 * second});
  }
  const Outcome outcome = simulate(scenario);
  EXPECT_LE(outcome.overshoot_c, 2);
  EXPECT_GE(outcome.budget_used, 0.9);
}

TEST(SimulatedFaults, ACapBelowTheAmbientLeavesTheMinimumDutyAndSaysSoUntilItIsRaised) {
  for (const double cap_c : {25, 30}) {
    Scenario scenario = reference({kHot});
    scenario.tuning.cap_c = cap_c;
    scenario.events = {{.at = 20s, .cap_c = kCapC}};
    bool says_so = false;
    const Watcher watch = [&](Nanos, double, const Governor& governor) {
      says_so = governor.cap_out_of_reach(governor.machine().domains[0]);
    };
    EXPECT_NEAR(simulate_for(20s, scenario, watch).busy, scenario.tuning.min_duty, 0.005);
    EXPECT_TRUE(says_so);
    expect_recovery(20s, scenario, watch);
    EXPECT_FALSE(says_so);
  }
}

}  // namespace
}  // namespace coolsched::machine
