// What a scenario's tasks do, and the peers that they run under.
#include <cmath>

#include "scenes.h"

namespace coolsched::machine {
namespace {

Outcome under(const char* peer, const Scenario& scenario) {
  return simulate_peer(scenario, parse_peer(peer));
}

Scenario for_ten_seconds(const std::vector<Work>& work) {
  Scenario scenario = board_with(work);
  scenario.duration = 10s;
  return scenario;
}

TEST(SimulatedPrograms, AJobStretchesAsTheClockSlows) {
  const Scenario scenario = for_ten_seconds({{.name = "frames", .period = 10ms, .work = 4ms}});
  const Outcome::Task task = under("fixed:1200", scenario).tasks[0];
  EXPECT_EQ(task.jobs, 499);
  EXPECT_EQ(task.missed_deadlines, 0);
  EXPECT_NEAR(task.stretch_p50, 1.5, 0.001);
  EXPECT_NEAR(task.stretch_p95, 1.5, 0.001);
  EXPECT_NEAR(task.work, 0.4, 0.001);
  EXPECT_NEAR(task.share, 0.6, 0.001);
}

// Each takes 12 ms of every 10, so it starts 0 to 10 ms late, and one period in six has no job.
TEST(SimulatedPrograms, ALateJobStartsTheNextAtOnceUnlessItsPeriodIsOver) {
  const Scenario scenario = for_ten_seconds({{.name = "frames", .period = 10ms, .work = 4ms}});
  const Outcome::Task task = under("fixed:600", scenario).tasks[0];
  EXPECT_EQ(task.missed_deadlines, task.jobs);
  EXPECT_NEAR(task.share, 1, 1e-6);
  EXPECT_NEAR(task.stretch_p50, (12 + 4) / 4.0, 0.01);
  EXPECT_NEAR(task.stretch_p95, (12 + 8) / 4.0, 0.01);
}

TEST(SimulatedPrograms, ABarrierWaitsForItsSlowestThread) {
  for (const auto& [sync, share] : {std::pair(Sync::kSpin, 4.0), {Sync::kSleep, 2.5}}) {
    Scenario scenario = for_ten_seconds({{.name = "omp", .count = 4, .work = 1ms, .sync = sync}});
    scenario.chip.cores = {{.cpus = 0b1000, .capacity = 0.5}};
    const Outcome::Task task = under("kernel", scenario).tasks[0];
    EXPECT_NEAR(task.rounds_per_s, 500, 2);
    EXPECT_NEAR(task.share, share, 0.01);
  }
}

TEST(SimulatedPrograms, ARingRunsOneThreadAtATime) {
  const Scenario scenario =
      for_ten_seconds({{.name = "ring", .count = 5, .work = 1ms, .sync = Sync::kRing}});
  for (const Outcome& outcome : {under("kernel", scenario), simulate(scenario)}) {
    EXPECT_NEAR(outcome.tasks[0].rounds_per_s, 200, 2);
    EXPECT_NEAR(outcome.tasks[0].share, 1, 0.01);
  }
}

TEST(SimulatedPrograms, OnAndOffGoByTheClockAndASleepersWorkDoesNot) {
  const Outcome outcome =
      under("fixed:600", for_ten_seconds({{.name = "pulse", .on = 100ms, .off = 400ms},
                                          {.name = "napper", .work = 1ms, .off = 1ms}}));
  EXPECT_NEAR(outcome.tasks[0].share, 0.2, 0.001);
  EXPECT_NEAR(outcome.tasks[1].share, 0.75, 0.001);
  EXPECT_NEAR(outcome.tasks[1].rounds_per_s, 250, 1);
}

TEST(SimulatedRuns, RepeatExactlyAndDifferBySeed) {
  Scenario scenario = shipped("frames");
  const auto figures = [&] {
    const Outcome outcome = simulate_for(5s, scenario);
    return std::tuple(outcome.work, outcome.overshoot_c, outcome.tasks[0].stretch_p95);
  };
  const auto first = figures();
  scenario.tuning.seed = 1;
  EXPECT_NE(figures(), first);
  scenario.tuning.seed = 0;
  EXPECT_EQ(figures(), first);
}

TEST(SimulatedRuns, ADaemonWhoseStepsTakeTimeTakesItFromTheTasks) {
  Scenario scenario = reference({kCool, kCool});
  scenario.step_cost = 500us;
  scenario.tuning.policy = "edf";  // which steps in every slot
  const Outcome outcome = simulate_for(10s, scenario);
  EXPECT_NEAR(outcome.busy, 1 - (0.5 / 10.5), 0.002);
  EXPECT_EQ(outcome.attaches, 1);
}

TEST(SimulatedPeers, TheKernelSharesACpuByWeightAndHoldsNoCap) {
  const Outcome outcome =
      under("kernel", reference({kHot, {.name = "nice", .heat_c = 90, .nice = 5}}));
  EXPECT_NEAR(outcome.tasks[0].share, 1024.0 / (1024 + 335), 0.002);
  EXPECT_NEAR(outcome.busy, 1, 1e-6);
  EXPECT_NEAR(outcome.domains[0].peak_c, 33 + 90, 0.1);
}

TEST(SimulatedPeers, TheKernelLetsAShortSleeperInWithinASliceAndATick) {
  const Outcome outcome = under("kernel", reference({kHot, kWaker}));
  EXPECT_EQ(outcome.tasks[1].missed_deadlines, 0);
  EXPECT_LE(outcome.tasks[1].longest_wait_s, 0.0007 + 0.004);
}

TEST(SimulatedPeers, TheKernelSpreadsTasksOnceTheyMayMove) {
  Scenario scenario = for_ten_seconds({{.name = "busy", .count = 8, .cpus = 1}});
  scenario.events = {{.at = 1s, .task = "busy", .cpus = 0b1111}};
  scenario.measure_from = 1200ms;
  const Outcome outcome = under("kernel", scenario);
  EXPECT_NEAR(outcome.busy, 1, 1e-6);
  EXPECT_NEAR(outcome.switches_per_s, 4 * 250, 10) << "each CPU has two, and switches at each tick";
}

TEST(SimulatedPeers, TheKernelGivesABusyTaskACoreToItself) {
  Scenario scenario = for_ten_seconds({{.name = "busy", .count = 2, .cpus = 0b0011}});
  scenario.chip.cores = {{.cpus = 0b0011}, {.cpus = 0b1100}};
  EXPECT_NEAR(under("kernel", scenario).work, 2 * 0.65, 1e-6);
  scenario.events = {{.at = 1s, .task = "busy", .cpus = 0b1111}};
  EXPECT_NEAR(under("kernel", scenario).work, 2, 1e-6);
}

TEST(SimulatedPeers, TheExpertKeepsTheForegroundAtFullSpeedUnderTheCap) {
  const Outcome outcome = under("expert", shipped("frames"));
  EXPECT_EQ(outcome.tasks[0].missed_deadlines, 0);
  EXPECT_NEAR(outcome.tasks[0].stretch_p95, 1, 0.001);
  EXPECT_NEAR(outcome.tasks[1].share, 3, 1e-6);
  EXPECT_NEAR(outcome.overshoot_c, 0, 1.5);
}

TEST(SimulatedPeers, TheExpertKeepsTheBackgroundOffWhatCpuZeroShares) {
  const auto divided = [](const std::string& more) {
    const ExpertCpus cpus = divide_cpus(shipped("frames", more).chip);
    return format_cpu_list(cpus.background) + " limited " + format_cpu_list(cpus.limited);
  };
  EXPECT_EQ(divided(""), "1-3 limited 1-3");
  EXPECT_EQ(divided("[[core]]\ncpus = '0,2'"), "1,3 limited 1,3");
  EXPECT_EQ(divided("[[clock]]\ncpus = '0-1'"), "2-3 limited 2-3");
  EXPECT_EQ(divided("[[cpufreq_policy]]\ncpus = '0-3'"), "1-3 limited 0-3");
}

TEST(SimulatedPeers, TheForegroundGoesByNiceAndThenByPeriod) {
  const Work frames{.period = 16ms};
  EXPECT_THAT(find_foreground(std::vector{frames, {.nice = -5}}),
              testing::ElementsAre(false, true));
  EXPECT_THAT(find_foreground(std::vector{frames, {}}), testing::ElementsAre(true, false));
  EXPECT_THROW(find_foreground(std::vector{frames, frames}), BadInput);
  EXPECT_THROW(find_foreground(std::vector{kHot, kCool}), BadInput);
}

TEST(SimulatedPeers, TheBestFixedLimitIsTheHighestThatHoldsTheCap) {
  const Scenario scenario = board_with({kFourHot});
  const Outcome best = under("fixed", scenario);
  EXPECT_EQ(best.fixed_mhz, 1200);
  EXPECT_LE(best.overshoot_c, 0);
  EXPECT_GT(under("fixed:1416", scenario).overshoot_c, 0);
}

}  // namespace
}  // namespace coolsched::machine
