#include "policies/paper/model/levels.h"

#include <gmock/gmock.h>

#include "oracle.h"
#include "policies/paper/claims/random_jobs.h"
#include "policies/paper/offline/solver.h"
#include "policies/paper/offline/sweep.h"

namespace coolsched {
namespace {

using testing::ElementsAre;
using testing::HasSubstr;
using testing::ThrowsMessage;

constexpr LevelId kHalf = 1;

Model with_speeds(std::string_view list) {
  return {.levels = parse_levels(list)};
}

TEST(Levels, AreReadInAnyOrderWithTheSquareAsTheDefaultHeat) {
  const Levels levels = parse_levels("0.5:0.3, 1, 1200/1800");
  EXPECT_EQ(levels.text(), "1,2/3:4/9,0.5:0.3");
  EXPECT_EQ(parse_levels(levels.text()).text(), levels.text());
  EXPECT_EQ(levels.slots_for(levels.work_of(3), 1), 5);
}

TEST(Levels, ABadListIsRefusedWithItsCause) {
  const std::vector<std::pair<std::string, std::string>> cases{
      {"", "missing"},
      {"1,,1/2", "a speed is missing"},
      {"1/2", "top speed, 1, is missing"},
      {"1800,1200", "fraction of the top speed"},
      {"1,0,5", "decimals with a point"},
      {"1,-1/2", "negative"},
      {"1,half", "not a number"},
      {"1,1/2:", "the heat share"},
      {"1,0.5,1/2", "twice"},
      {"1:0.9", "must be 1"},
      {"1,1/2:0", "from 1e-18 to 1"},
      {"1,1/2:30", "from 1e-18 to 1"},
      {"1,3/4,1/2:0.6", "the faster 0.75 has 0.5625"},
      {"1,0.3333333333", "round them"},
      {std::string(kMostLevels, ','), "limit of 32"},
  };
  for (const auto& bad : cases) {
    EXPECT_THAT([&] { parse_levels(bad.first); }, ThrowsMessage<BadInput>(HasSubstr(bad.second)));
  }
}

TEST(Levels, AJobAtHalfSpeedTakesTwoSlots) {
  const Model model = with_speeds("1,1/2");
  const JobSet jobs = jobs_of("0,1,2 1,3,2");
  const Schedule schedule = run_named("edf", jobs, model);
  EXPECT_THAT(schedule, ElementsAre(Turn{0, 0}, Turn{1, 1, kHalf}, Turn{2, 1, kHalf}));
  EXPECT_THAT(exact_temperatures(jobs, schedule, model),
              ElementsAre(Rational(1), Rational(3, 4), Rational(5, 8)));
  EXPECT_EQ(review(jobs, schedule, model).completed, 2);
  EXPECT_EQ(review(jobs, {{0, 0}, {1, 1, kHalf}}, model).missed.at(0).slots_done, 0.5);
  EXPECT_THROW(review(jobs, {{1, 1}, {2, 1, kHalf}}, model), InvalidSchedule);
}

TEST(Levels, ALevelThatWouldMissTheDeadlineIsNotUsed) {
  EXPECT_THAT(run_named("edf", jobs_of("0,1,2 1,2,2"), with_speeds("1,1/2")),
              ElementsAre(Turn{0, 0}));
}

TEST(Levels, AnExactTieAtALevelFitsAndAHairMoreDoesNot) {
  const Model model = with_speeds("1,1/2:1/3");
  EXPECT_EQ(run_named("edf", jobs_of("0,1,2 1,3,3"), model).size(), 3);
  EXPECT_EQ(run_named("edf", jobs_of("0,1,2 1,3,3.000000000000000000000001"), model).size(), 1);
}

TEST(Levels, AMissIsExplainedByTheLevelsThatMeetTheDeadline) {
  const JobSet jobs = jobs_of("0,1,2 0,1,3 0,2,3 1,2,2 1,3,3 0,9,9");
  std::vector<std::string_view> causes;
  const std::vector<Miss> missed = review(jobs, {{0, 0}}, with_speeds("1,1/2")).missed;
  EXPECT_THAT(explain(missed.front(), jobs), HasSubstr("at a speed that meets its deadline"));
  EXPECT_THAT(explain(missed.back(), jobs), HasSubstr("even a cold core"));
  for (const Miss& miss : missed) {
    causes.push_back(cause_name(miss.cause));
  }
  EXPECT_THAT(causes,
              ElementsAre("too-hot-ever", "passed-over", "too-hot", "idled", "too-hot-ever"));
}

TEST(Levels, AFarOffDeadlineCostsNothing) {
  const Model model = with_speeds("1,1/2");
  const JobSet jobs = jobs_of("0,1,1 1,1e18,8 1e12,1e18,3");
  EXPECT_EQ(review(jobs, run_named("heat-fair", jobs, model), model).completed, 2);
  EXPECT_EQ(solve(jobs, model.cooling, {}, model.levels).weight, Number(2));
}

TEST(Levels, ThePoliciesAgreeWithARunThatTriesEveryJobAtEveryLevel) {
  for (std::uint64_t seed = 0; seed < 60; ++seed) {
    const Model model{.cooling = some_cooling(seed), .levels = some_levels(seed)};
    const JobSet jobs = draw_jobs({.count = 30,
                                   .horizon = 50,
                                   .longest_window = 14,
                                   .highest_heat = Number(2 * model.cooling.exact()),
                                   .heat_steps = 16,
                                   .longest_job = 1 + static_cast<Slot>(seed % 3)},
                                  seed);
    for (const bool edf : {false, true}) {
      EXPECT_EQ(run_named(edf ? "edf" : "coolest-first", jobs, model),
                plain_run(jobs, model.cooling, edf, model.levels))
          << seed;
    }
  }
}

// The sweep runs alone as well, since the policies' schedules settle many small sets.
TEST(Levels, TheSolverAndItsBoundsAgreeWithBruteForce) {
  int gains = 0;
  for (std::uint64_t seed = 0; seed < 120; ++seed) {
    SCOPED_TRACE(seed);
    const Number cooling = some_cooling(seed);
    const Levels levels = some_levels(seed);
    const JobSet jobs = draw_jobs({.count = 4,
                                   .horizon = 3,
                                   .longest_window = 4,
                                   .highest_heat = Number(cooling.exact() * 3 / 2),
                                   .heat_steps = 12,
                                   .heaviest = 3,
                                   .longest_job = seed % 3 == 0 ? 2 : 1},
                                  seed);
    const Number optimum(brute_force(jobs, cooling, levels));
    gains += optimum.exact() > brute_force(jobs, cooling) ? 1 : 0;
    const Solution solution = solve(jobs, cooling, {}, levels);
    EXPECT_TRUE(solution.optimal());
    EXPECT_EQ(solution.weight, optimum);
    EXPECT_FALSE(overheats(jobs, solution.outcome.schedule, cooling, levels));

    const Problem problem(jobs, cooling, levels);
    const Worth worth = problem.worth_of(optimum);
    WorkMeter meter([] { return true; });
    Prices prices = Prices::within(problem, 1U << 24U).value();
    prices.improve(worth - 1, 3000, meter);
    Incumbent best;
    const Worth bound = sweep(problem, &prices, {9999, 9999, 1U << 24U}, best, meter).upper_bound;
    EXPECT_TRUE(bound == worth && best.worth == worth);
    EXPECT_TRUE(std::min(capacity_bound(problem), problem.round_bound(prices.bound())) >= worth);
  }
  EXPECT_GT(gains, 30) << "the cases should be ones in which levels matter";
}

}  // namespace
}  // namespace coolsched
