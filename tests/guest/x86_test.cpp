// Fast cores behind a slow sensor, with nothing given. `tools/bench` has the figures beside the
// peer.
#include "trial.h"

namespace coolsched::guest {
namespace {

using testing::HasSubstr;

TEST(X86, TheMeterShowsWattsAndATurnLongBeforeTheSensor) {
  Trial trial(
      {.work = {"hot:watts=11:count=2", "turner:watts=3:count=2"}, .given = Given::kNothing});
  const Figures before = trial.run(20s);
  EXPECT_LE(before.peak_c(), kCapC + 2);
  const machine::ChipSpec::Meter& meter = trial.rig.chip().meters.at(0);
  EXPECT_NEAR(trial.domain().at("watts").get<double>() /
                  (before.watts + meter.idle_watts + meter.uncore_watts),
              1, 0.2);
  EXPECT_NEAR(trial.task("hot").at("watts"), 11, 4);

  trial.rig.workload("turner").set_heat(11 * trial.rig.chip().c_per_watt);
  EXPECT_LE(trial.run(4s).peak_c(), kCapC + 3);
}

TEST(X86, TheCapHoldsWhileTheMeterFailsAndItIsUsedAgain) {
  Trial trial({.work = {"hot:watts=10:count=4"}, .given = Given::kNothing});
  trial.rig.run(10s);
  for (const auto& [fault, state] : {std::pair(machine::MeterFault::kStuck, "stuck"),
                                     {machine::MeterFault::kNone, "ok"},
                                     {machine::MeterFault::kMissing, "missing"},
                                     {machine::MeterFault::kNone, "ok"}}) {
    trial.rig.model().set_fault(fault);
    trial.rig.run(2s);
    EXPECT_EQ(trial.status().at("meters").at(0).at("state"), state);
    EXPECT_EQ(trial.domain().at("watts").is_null(), fault != machine::MeterFault::kNone);
  }
  EXPECT_LE(trial.rig.peak_c(), kCapC + 3);
  EXPECT_THAT(trial.rig.execute({"coolctl", "metrics"}).out,
              HasSubstr("coolsched_power_watts{cpus=\"0-3\",meter=\"package-0\"}"));
}

TEST(X86, WithoutTheMeterOneHotTaskAndThenFourHoldTheCap) {
  Trial trial({.work = {"first:watts=10"}, .given = Given::kNothing, .flags = {"--meter", "off"}});
  trial.rig.start({.name = "later", .watts = 10, .count = 3, .start = 10s});
  const Figures figures = trial.run(50s);
  EXPECT_LE(figures.peak_c(), kCapC + 2);
  EXPECT_GE(figures.budget_used(), 0.93);
  EXPECT_TRUE(trial.domain().at("watts").is_null());
}

}  // namespace
}  // namespace coolsched::guest
