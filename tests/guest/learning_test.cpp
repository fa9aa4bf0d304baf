// No heats are given, and the peak counts from the first second.
#include <fmt/core.h>

#include "trial.h"

namespace coolsched::guest {
namespace {

TEST(Learning, FindsTheMixsHeatsWithThePolesGiven) {
  Trial trial({.work = {"mix"}});
  const Figures figures = trial.run(40s);
  EXPECT_LE(figures.peak_c(), kCapC + 1);
  EXPECT_GE(figures.budget_used(), 0.95);
  EXPECT_GE(figures.busy, 0.95);
  EXPECT_GE(figures.work("hot").share, 0.18);
  EXPECT_NEAR(trial.task("hot").at("heat_c"), 90, 0.2 * 90);
  EXPECT_NEAR(trial.task("cool").at("heat_c"), 25, 0.2 * 25);
}

TEST(Learning, RunsTheMixWithNothingGiven) {
  Trial trial({.work = {"mix"}, .given = Given::kNothing});
  const Figures figures = trial.run(40s);
  EXPECT_LE(figures.peak_c(), kCapC + 2);
  EXPECT_GE(figures.budget_used(), 0.90);
  EXPECT_GE(figures.busy, 0.90);
}

TEST(Learning, GivesTwoHotTasksEqualHeat) {
  Trial trial({.work = {"hotter:heat=110", "hot:heat=60"}});
  const Figures figures = trial.run(40s);
  EXPECT_LE(figures.peak_c(), kCapC + 2);
  EXPECT_NEAR(figures.work("hotter").heat_share, 0.5, 0.1);
}

TEST(Learning, SharesHeatByTheNiceWeights) {
  constexpr double kShareAtNice5 = 335.0 / (1024 + 335);
  {
    Trial trial({.work = {"nice:heat=110:nice=5", "plain:heat=60"}});
    EXPECT_NEAR(trial.run(40s).work("nice").heat_share, kShareAtNice5, 0.07);
  }
  Trial trial({.work = {"plain:heat=110", "nice:heat=60:nice=5"}});
  EXPECT_NEAR(trial.run(40s).work("nice").heat_share, kShareAtNice5, 0.07);
}

TEST(Learning, CopesWithTheCoarseSensor) {
  Trial trial({.work = {"mix"}, .chip = with_coarse_sensor(guest_scenario().chip)});
  const Figures figures = trial.run(40s);
  EXPECT_LE(figures.peak_c(), kCapC + 2);
  EXPECT_GE(figures.budget_used(), 0.90);
}

// Holding the cap by running nothing would be no success, hence the budget.
void expect_cannot_beat_the_cap(const std::string& work) {
  Trial trial({.work = {work}});
  const Figures figures = trial.run(30s);
  EXPECT_LE(figures.peak_c(), kCapC + 2);
  EXPECT_GE(figures.budget_used(), 0.8);
}

TEST(Learning, SleepingEveryMillisecondDoesNotBeatTheCap) {
  expect_cannot_beat_the_cap("napper:heat=90:kind=sleeper:run=1ms:pause=1ms:count=3");
}

TEST(Learning, AStreamOfShortProcessesDoesNotBeatTheCap) {
  expect_cannot_beat_the_cap("compiler:heat=90:kind=stream:run=30ms:count=2");
}

TEST(Learning, FollowsATaskThatTurnsHot) {
  Trial trial({.work = {"turner:heat=25"}});
  EXPECT_LE(trial.run(20s).peak_c(), kCapC + 2);
  trial.rig.workload("turner").set_heat(90);
  EXPECT_LE(trial.run(2s).peak_c(), kCapC + 4);
  EXPECT_LE(trial.run(18s).peak_c(), kCapC + 2);
  EXPECT_NEAR(trial.task("turner").at("heat_c"), 90, 0.2 * 90);
}

// At the cap there is no headroom to take the turn in, and the chip heats by 51 C a second.
void expect_turn_is_caught(const ChipSpec& chip, double within_c) {
  Trial trial({.work = {"hot:heat=90", "turner:heat=25"}, .chip = chip});
  EXPECT_LE(trial.run(20s).peak_c(), kCapC + 2);
  trial.rig.workload("turner").set_heat(90);
  EXPECT_LE(trial.run(1s).peak_c(), kCapC + within_c);
  EXPECT_LE(trial.run(9s).peak_c(), kCapC + 2);
}

// It goes unseen for up to a sensor period, a step of the chip and a slot: 130 ms, or 6.6 C.
TEST(Learning, CatchesATurnAtTheCapByTheNextReading) {
  expect_turn_is_caught(guest_scenario().chip, 7);
}

TEST(Learning, CatchesATurnAtTheCapSoonerWithAMeter) {
  ChipSpec chip = guest_scenario().chip;
  chip.c_per_watt = 9;
  chip.meters = {{.cpus = chip.cpus(), .idle_watts = 2}};
  expect_turn_is_caught(chip, 4);
}

// The hot task starts on the badly cooled CPU and the cool one on the other. Both may then move.
double work_on_unequal_cpus(const Words& flags) {
  Trial trial({.work = {"hot:heat=90:cpus=2", "cool:heat=25:cpus=1"},
               .flags = flags,
               .chip = {.domains = {parse_domain("1"), parse_domain("2:gain=1.5")}}});
  trial.rig.run(500ms);
  for (const char* name : {"hot", "cool"}) {
    trial.shell(fmt::format("taskset -pc 1-2 {}", trial.rig.workload(name).process().pid()));
  }
  const Figures figures = trial.run(40s);
  EXPECT_LE(trial.rig.peak_c(), kCapC + 2);
  EXPECT_LE(figures.late_peak_c(), kCapC + 1);
  return figures.busy;
}

TEST(ThreeCpus, MigrationDoesMoreWorkAndBothCapsHold) {
  const double without = work_on_unequal_cpus({"--no-migrate"});
  EXPECT_GT(work_on_unequal_cpus({}), 1.03 * without);
}

TEST(ThreeCpus, CpusBehindOneSensorShareItsBudget) {
  Trial trial({.work = {"left:heat=60:cpus=1", "right:heat=60:cpus=2"},
               .chip = {.domains = {parse_domain("1-2")}}});
  const Figures figures = trial.run(30s);
  EXPECT_LE(figures.peak_c(), kCapC + 2);
  EXPECT_GE(figures.budget_used(), 0.90);
  EXPECT_NEAR(figures.work("left").heat_share, 0.5, 0.1);
}

TEST(Learning, ObservingHoldsNothingBackAndShowsHowFarPredictionsAreOff) {
  Trial trial({.work = {"hot:heat=70"}, .given = Given::kPolesAndHeats, .flags = {"--observe"}});
  const Figures figures = trial.run(10s);
  EXPECT_GE(figures.work("hot").share, 0.98);
  EXPECT_GE(figures.peak_c(), kCapC + 15);
  EXPECT_EQ(trial.status().at("scheduling"), false);
  EXPECT_EQ(trial.status().at("state"), "observing");
  const auto error_c = [&] { return trial.domain().at("prediction_error_c").get<double>(); };
  const double steady_c = error_c();
  EXPECT_LE(steady_c, 1);

  // In one second, 70 C less of heat takes 30 C off the chip. To see all of that, a prediction must
  // just have been made, as it is when the last one has been judged.
  ASSERT_TRUE(trial.rig.wait_until([&] { return error_c() != steady_c; }, 5s));
  trial.rig.workload("hot").set_heat(0);
  trial.rig.run(3s);
  EXPECT_GE(trial.domain().at("prediction_error_c"), 3);
  EXPECT_LE(trial.domain().at("worst_prediction_error_c"), -15);
}

}  // namespace
}  // namespace coolsched::guest
