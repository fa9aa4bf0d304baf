// No heats are given, and the peak counts from the first second. tests/machine has the other
// cases of learning.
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
