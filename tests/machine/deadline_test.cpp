// Jobs with real deadlines, on the board. The daemon is given the cap and the deadline rules.
#include <fmt/core.h>

#include "policies/policy.h"
#include "scenes.h"

namespace coolsched::machine {
namespace {

const Work kSixHot{.name = "hot", .heat_c = 11 * kBoardCPerWatt, .count = 6};

Work loop_of(Nanos work, Nanos period, double watts = 7) {
  return {.name = "loop",
          .heat_c = watts * kBoardCPerWatt,
          .period = period,
          .work = work,
          .deadline = period};
}

double percent(std::uint64_t part, std::uint64_t whole) {
  EXPECT_GT(whole, 0);
  return 100.0 * static_cast<double>(part) / static_cast<double>(whole);
}

double percent_missed(const Outcome::Task& task) {
  return percent(task.missed_deadlines, task.jobs);
}

// Calls `check` with the scenario and its outcome, under each of the policies and three seeds.
void under(std::initializer_list<const char*> policies, Scenario scenario, const auto& check) {
  for (const char* policy : policies) {
    scenario.tuning.policy = policy;
    for (scenario.tuning.seed = 1; scenario.tuning.seed <= 3; ++scenario.tuning.seed) {
      SCOPED_TRACE(fmt::format("{}, seed {}", policy, scenario.tuning.seed));
      const Outcome outcome = simulate(scenario);
      EXPECT_LE(outcome.overshoot_c, 1.5);
      check(scenario, outcome);
    }
  }
}

void expect_in_time(const Scenario& /*scenario*/, const Outcome& outcome) {
  EXPECT_LE(percent_missed(outcome.tasks[0]), 1);
  EXPECT_EQ(outcome.tasks[0].out_of_reach, std::nullopt);
  EXPECT_GE(outcome.budget_used, 0.8);
  EXPECT_LE(outcome.tasks[1].longest_wait_s, kMaxWaitS);
}

TEST(Deadline, IsMetBesideSixHotTasksOfItsWeight) {
  Scenario scenario = shipped("deadline");
  under({"heat-fair", "edf", "coolest-first", "look-ahead"}, scenario, expect_in_time);
  scenario.work[0].deadline.reset();
  EXPECT_GE(percent_missed(simulate(scenario).tasks[0]), 10);
}

TEST(Deadline, IsMetWithoutCpufreq) {
  Scenario scenario = shipped("deadline");
  scenario.uses_levels = false;
  under({"heat-fair", "edf", "coolest-first"}, scenario, expect_in_time);
}

TEST(Deadline, IsMetAtOtherPeriodsAndLoads) {
  for (const auto& [work, period] :
       {std::pair<Nanos, Nanos>(2ms, 5ms), {12ms, 16ms}, {20ms, 33ms}, {50ms, 100ms}}) {
    SCOPED_TRACE(format_duration(period));
    under({"heat-fair", "edf"}, board_with({loop_of(work, period), kSixHot}), expect_in_time);
  }
}

TEST(Deadline, IsMetWhereItIsShorterThanThePeriod) {
  Work loop = loop_of(6ms, 40ms);
  loop.deadline = 8ms;
  under({"heat-fair", "edf"}, board_with({loop, kSixHot}), expect_in_time);
}

// Under thresh-hot the loop loses by design, so there are misses to count.
TEST(Deadline, OurCountOfMissesIsTheProgramsOwnUnderEveryPolicy) {
  double most_missed = 0;
  for (const PolicyEntry& policy : policy_table()) {
    for (const bool uses_levels : {true, false}) {
      Scenario scenario = shipped("deadline");
      scenario.tuning.policy = policy.name;
      scenario.uses_levels = uses_levels;
      const Outcome::Task loop = simulate(scenario).tasks[0];
      EXPECT_NEAR(percent(loop.counted.missed, loop.counted.jobs), percent_missed(loop), 2)
          << policy.name;
      most_missed = std::max(most_missed, percent_missed(loop));
    }
  }
  EXPECT_GT(most_missed, 4);
}

TEST(Deadline, ALightJobRunsSlowlyAndSavesEnergy) {
  under({"heat-fair", "edf"}, shipped("deadline-light"),
        [](const Scenario& scenario, const Outcome& ours) {
          EXPECT_LE(percent_missed(ours.tasks[0]), 1);
          EXPECT_LE(ours.watts, 0.7 * simulate_peer(scenario, {Peer::Kind::kKernel}).watts);
        });
}

TEST(Deadline, ThreeLoopsWhoseWorkVariesMissFewerThanUnderThePeers) {
  const auto missed = [](const Outcome& outcome) {
    return outcome.tasks[0].missed_deadlines + outcome.tasks[1].missed_deadlines +
           outcome.tasks[2].missed_deadlines;
  };
  under({"heat-fair", "edf"}, shipped("three-loops"),
        [&](const Scenario& scenario, const Outcome& ours) {
          for (size_t loop = 0; loop < 3; ++loop) {
            EXPECT_LE(percent_missed(ours.tasks[loop]), 1);
          }
          EXPECT_LT(missed(ours), missed(simulate_peer(scenario, {Peer::Kind::kFrequency})));
          EXPECT_LT(missed(ours), missed(simulate_peer(scenario, {Peer::Kind::kExpert})));
        });
}

TEST(Deadline, WhereNotAllFitUnderTheCapTheHeavyOnesAreMetAndTheOthersAreNamed) {
  Work light = loop_of(11ms, 16ms, 12);
  Work heavy = light;
  light.count = 3;
  heavy.nice = -5;
  heavy.name = "heavy";
  heavy.start = 10s;
  under({"heat-fair", "edf"}, board_with({light, heavy}), [](const Scenario&, const Outcome& ours) {
    EXPECT_LE(percent_missed(ours.tasks[1]), 1);
    EXPECT_GE(percent_missed(ours.tasks[0]), 10);
    EXPECT_NE(ours.tasks[0].out_of_reach, std::nullopt);
  });
}

TEST(Deadline, ATaskThatNeverSleepsGetsAboutItsShareAndIsNamed) {
  Work hog{.name = "hog", .heat_c = kSixHot.heat_c};
  const double share = simulate(board_with({hog, kSixHot})).tasks[0].work;
  hog.deadline = 16ms;
  under({"heat-fair"}, board_with({hog, kSixHot}), [&](const Scenario&, const Outcome& ours) {
    EXPECT_LE(ours.tasks[0].work, share + 0.15);
    EXPECT_NE(ours.tasks[0].out_of_reach, std::nullopt);
    EXPECT_EQ(ours.tasks[0].counted.missed, ours.tasks[0].counted.jobs);
    EXPECT_LE(ours.tasks[1].longest_wait_s, kMaxWaitS);
  });
}

TEST(Deadline, ATaskThatNeverSleepsCostsNoOtherTaskItsDeadlines) {
  const Work hogs{.name = "hog", .heat_c = kSixHot.heat_c, .count = 6, .deadline = 5ms};
  Scenario scenario = board_with({loop_of(9ms, 16ms), hogs});
  under({"heat-fair", "edf"}, scenario, expect_in_time);
}

}  // namespace
}  // namespace coolsched::machine
