// The work that matters keeps its speed, and the rest pays for the heat. Nothing is given, and
// nothing is pinned.
#include "scenes.h"

namespace coolsched::machine {
namespace {

constexpr int kSeedsTried = 5;

// Calls `check` with our outcome and the peer's, for each seed.
void beside(Peer::Kind peer, Scenario scenario, const auto& check) {
  for (scenario.tuning.seed = 1; scenario.tuning.seed <= kSeedsTried; ++scenario.tuning.seed) {
    SCOPED_TRACE(scenario.tuning.seed);
    const Outcome ours = simulate(scenario);
    EXPECT_LE(ours.overshoot_c, 1.5);
    check(ours, simulate_peer(scenario, {peer}));
  }
}

void expect_the_experts_speed(const Scenario& scenario, double others_part) {
  beside(Peer::Kind::kExpert, scenario, [&](const Outcome& ours, const Outcome& expert) {
    EXPECT_LE(100 * ours.tasks[0].missed_deadlines, ours.tasks[0].jobs);
    EXPECT_LE(ours.tasks[0].stretch_p95, expert.tasks[0].stretch_p95 + 0.1);
    EXPECT_GE(ours.tasks[1].work, others_part * expert.tasks[1].work);
  });
}

TEST(Foreground, FramesAreAsFastAsUnderTheExpert) {
  expect_the_experts_speed(shipped("frames"), 0.97);
}

TEST(Foreground, BurstsAreAsFastAsUnderTheExpertAndTheOthersDoMore) {
  expect_the_experts_speed(shipped("bursts"), 1);
}

TEST(Foreground, SoAreJobsOfOtherLengthsAndPeriods) {
  Scenario scenario = shipped("bursts");
  for (const auto& [work, period] : {std::pair<Nanos, Nanos>(3ms, 33ms), {80ms, 500ms}}) {
    scenario.work[0].work = work;
    scenario.work[0].period = period;
    expect_the_experts_speed(scenario, 0.97);
  }
}

TEST(Foreground, FramesKeepTheirSpeedOnOneRailAndOnSharedClocks) {
  expect_the_experts_speed(shipped("frames", "[[rail]]\ncpus = '0-3'"), 0.97);
  expect_the_experts_speed(shipped("frames", "[[clock]]\ncpus = '0-1'\n[[clock]]\ncpus = '2-3'"),
                           0.97);
}

TEST(Foreground, BurstsThatAreFarUnderTheirShareNeedNoNiceValue) {
  beside(Peer::Kind::kFrequency, shipped("bursts-equal"),
         [](const Outcome& ours, const Outcome& peer) {
           EXPECT_LE(ours.tasks[0].stretch_p95, 1.3);
           EXPECT_GE(ours.tasks[1].work, 0.85 * peer.tasks[1].work);
         });
}

TEST(Foreground, TheOtherThreadOfItsCoreRestsFirst) {
  beside(Peer::Kind::kFrequency, shipped("threads"), [](const Outcome& ours, const Outcome& peer) {
    EXPECT_GE(ours.tasks[0].work, 0.93);
    EXPECT_GE(ours.tasks[1].work, 0.75 * peer.tasks[1].work);
  });
}

TEST(Throughput, ThreadsAtABarrierRestTogether) {
  Scenario scenario = shipped("barrier");
  scenario.uses_levels = false;
  beside(Peer::Kind::kKernel, scenario, [](const Outcome& ours, const Outcome& uncapped) {
    EXPECT_GE(ours.tasks[0].rounds_per_s / ours.tasks[0].share,
              0.85 * uncapped.tasks[0].rounds_per_s / uncapped.tasks[0].share);
  });
}

TEST(Throughput, WorkThatComesAndGoesDoesAsMuchAsUnderTheBestFixedLimit) {
  beside(Peer::Kind::kFixed, shipped("on-off"),
         [](const Outcome& ours, const Outcome& fixed) { EXPECT_GE(ours.work, fixed.work); });
}

TEST(Throughput, SlowPolesBehindASlowSensorLeaveLittleOfTheBudgetUnused) {
  Scenario scenario = reference({kHot}, Given::kNothing);
  scenario.chip.poles = {{3, 0.35}, {40, 0.65}};
  scenario.chip.period = 1s;
  scenario.chip.step_c = 1;
  scenario.duration = 60s;
  beside(Peer::Kind::kKernel, scenario,
         [](const Outcome& ours, const Outcome&) { EXPECT_GE(ours.budget_used, 0.9); });
}

TEST(ManySensors, TheHottestOfThemStaysNearTheCap) {
  Scenario scenario = shipped("many-sensors");
  for (scenario.tuning.seed = 1; scenario.tuning.seed <= 2; ++scenario.tuning.seed) {
    EXPECT_LE(simulate(scenario).overshoot_c, 1.5) << scenario.tuning.seed;
  }
}

}  // namespace
}  // namespace coolsched::machine
