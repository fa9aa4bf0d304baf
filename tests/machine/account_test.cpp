// Classes, and the account beside the truth: the same work on the same chip with no cap.
#include "scenes.h"

namespace coolsched::machine {
namespace {

constexpr double kTenWattsC = 10 * kBoardCPerWatt;
const Work kForegroundJob{
    .name = "important", .heat_c = kTenWattsC, .task_class = TaskClass::kForeground};
const Work kBuild{.name = "cc1", .heat_c = kTenWattsC, .count = 5, .lifetime = 60ms};

Work in_background(Work work) {
  work.task_class = TaskClass::kBackground;
  return work;
}

std::vector<std::vector<Work>> job_sets() {
  return {{kFourHot},
          {kBuild},
          {kForegroundJob, in_background(kBuild)},
          {kFourHot, {.name = "mild", .heat_c = 12, .count = 4}},
          {{.name = "pinned", .heat_c = kTenWattsC, .count = 3, .cpus = 0b11},
           {.name = "free", .heat_c = kTenWattsC, .count = 2}},
          {{.name = "sleeper", .heat_c = 43, .count = 4, .work = 10ms, .off = 3ms}},
          {kFourHot, {.name = "waker", .heat_c = 15, .period = 17ms, .work = 500us}}};
}

double true_speed(const Work& work, const Outcome::Task& capped, const Outcome::Task& free) {
  if (work.period) {
    return free.stretch_p50 / capped.stretch_p50;
  }
  if (work.off > Nanos::zero()) {
    const auto job_s = [&](const Outcome::Task& task) {
      return (work.count / task.rounds_per_s) - to_seconds(work.off);
    };
    return job_s(free) / job_s(capped);
  }
  return std::min(1.0, capped.work / free.work);
}

TEST(Classes, TheForegroundKeepsItsSpeedAndTheBackgroundPays) {
  Work plain = kForegroundJob;
  plain.task_class = TaskClass::kNone;
  for (const std::vector<Work>& work : {std::vector{kForegroundJob, in_background(kFourHot)},
                                        {kForegroundJob, kFourHot},
                                        {plain, in_background(kBuild)}}) {
    const Outcome outcome = simulate_for(30s, board_with(work));
    EXPECT_GE(outcome.tasks[0].work, 0.97);
    EXPECT_GE(outcome.tasks[1].work, 0.9);
    EXPECT_LE(outcome.overshoot_c, 1.5);
  }
}

TEST(Speed, IsWithinSevenInAHundredWithLevelsOrWithoutAndOneFarBelowTheCap) {
  for (const std::vector<Work>& work : job_sets()) {
    Scenario scenario = board_with(work);
    scenario.tuning.cap_c = 125;
    const Outcome free = simulate_for(20s, scenario);
    scenario.tuning.cap_c = 68;
    for (const bool uses_levels : {true, false}) {
      scenario.uses_levels = uses_levels;
      const Outcome capped = simulate_for(20s, scenario);
      for (size_t i = 0; i < work.size(); ++i) {
        SCOPED_TRACE(work[i].name + (uses_levels ? " with levels" : ""));
        EXPECT_EQ(free.tasks[i].cost.speed, 1);
        EXPECT_NEAR(capped.tasks[i].cost.speed, true_speed(work[i], capped.tasks[i], free.tasks[i]),
                    0.07);
        EXPECT_EQ(capped.tasks[i].cost.joules, std::nullopt);
      }
    }
  }
}

TEST(Speed, ShowsTheTimeThatAHotTaskLosesToACoolOneWhereNoCpuRests) {
  const Outcome outcome = simulate(reference({kHot, kCool}, Given::kPolesAndHeats));
  ASSERT_GE(outcome.busy, 0.98);
  EXPECT_NEAR(outcome.tasks[0].cost.speed, outcome.tasks[0].share / 0.5, 0.02);
  EXPECT_LE(outcome.tasks[0].cost.speed, 0.6);
  EXPECT_NEAR(outcome.tasks[1].cost.speed, 1, 0.01);
}

TEST(Joules, AreWithinAFifth) {
  for (std::vector<Work> work :
       {std::vector{kFourHot}, {kBuild}, {kFourHot, {.name = "mild", .heat_c = 12, .count = 4}}}) {
    for (Work& each : work) {
      each.start = 2s;
    }
    for (const Outcome::Task& task :
         simulate_for(30s, board_with(work, "[[meter]]\nidle_watts = 3\n")).tasks) {
      EXPECT_NEAR(task.cost.joules.value_or(0) / task.joules, 1, 0.2) << task.name;
    }
  }
}

}  // namespace
}  // namespace coolsched::machine
