// Tasks that sleep or wait for each other, beside hot work on every CPU.
#include "scenes.h"

namespace coolsched::machine {
namespace {

const Work kHotOnEachCpu{.name = "hot", .heat_c = 90, .count = 4};

double part_missed(const Outcome::Task& task) {
  EXPECT_GT(task.jobs, 0);
  return static_cast<double>(task.missed_deadlines) / static_cast<double>(task.jobs);
}

TEST(SimulatedSleepers, ACoolTaskWithinItsShareMissesNoFramesWhileHotWorkRests) {
  const Outcome outcome = simulate_for(
      20s,
      on_four_cpus({kHotOnEachCpu, {.name = "frames", .heat_c = 25, .period = 12ms, .work = 4ms}}));
  EXPECT_LT(part_missed(outcome.tasks[1]), 0.01);
  EXPECT_LE(outcome.overshoot_c, 2);
  EXPECT_GE(outcome.budget_used, 0.9);
}

TEST(SimulatedSleepers, HotOnesGetNoMoreThanBusyTasksAndDoNotBeatTheCap) {
  const Work napper{.name = "napper", .heat_c = 90, .count = 4, .work = 6ms, .off = 2ms};
  const Outcome outcome =
      simulate_for(14s, on_four_cpus({kHotOnEachCpu, napper}, Given::kPolesAndHeats));
  EXPECT_LE(outcome.overshoot_c, 1);
  EXPECT_NEAR(outcome.tasks[1].heat_share, 0.5, 0.1);
}

// Each of them stays within its share, and has woken the next before it sleeps.
TEST(SimulatedSleepers, ARingOfThemLeavesABusyTaskItsTurns) {
  const Work ring{
      .name = "ring", .heat_c = 5, .count = 4, .cpus = 0b10, .work = 1ms, .sync = Sync::kRing};
  const Outcome outcome = simulate_for(
      5s, on_four_cpus({{.name = "busy", .heat_c = 5, .cpus = 0b10}, ring}, Given::kPolesAndHeats));
  EXPECT_GE(outcome.tasks[0].share, 0.17);  // as one task of five
  EXPECT_GE(outcome.tasks[1].share, 0.4);
  EXPECT_LE(std::max(outcome.tasks[0].longest_wait_s, outcome.tasks[1].longest_wait_s), 0.1);
  EXPECT_EQ(outcome.stalled_tasks, 0);
}

}  // namespace
}  // namespace coolsched::machine
