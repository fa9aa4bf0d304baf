#include "policies/paper/offline/solver.h"

#include <gmock/gmock.h>

#include <filesystem>

#include "formats/jobs/job_file.h"
#include "formats/table.h"
#include "oracle.h"
#include "policies/paper/claims/random_jobs.h"
#include "policies/paper/offline/sweep.h"

namespace coolsched {
namespace {

constexpr size_t kPlenty = size_t{1} << 28U;

Worth swept_bound(const Problem& problem, const Prices* prices, size_t width, Incumbent& best) {
  WorkMeter meter([] { return true; });
  return sweep(problem, prices, {width, width, kPlenty}, best, meter).upper_bound;
}

TEST(Solver, AgreesWithBruteForce) {
  for (std::uint64_t seed = 0; seed < 300; ++seed) {
    const Number cooling = some_cooling(seed);
    const JobSet jobs = small_jobs(seed, cooling, seed >= 150);
    const Solution solution = solve(jobs, cooling);
    EXPECT_TRUE(solution.optimal()) << seed;
    EXPECT_EQ(solution.weight.exact(), brute_force(jobs, cooling)) << seed;
    EXPECT_FALSE(overheats(jobs, solution.outcome.schedule, cooling)) << seed;
  }
}

// Small sets are mostly settled before prices or a lack of width come into play, so force both.
TEST(Solver, EveryBoundHoldsAndPricesLoseNoOptimum) {
  for (std::uint64_t seed = 1000; seed < 1100; ++seed) {
    const Number cooling = some_cooling(seed);
    const JobSet jobs = small_jobs(seed, cooling, seed >= 1050);
    const Problem problem(jobs, cooling);
    const Worth optimum = problem.worth_of(Number(brute_force(jobs, cooling)));
    WorkMeter meter([] { return true; });
    Prices prices = Prices::within(problem, kPlenty).value();
    prices.improve(optimum - 1, 3000, meter);
    Incumbent narrow;
    Incumbent wide;
    EXPECT_TRUE(capacity_bound(problem) >= optimum) << seed;
    EXPECT_TRUE(problem.round_bound(prices.bound()) >= optimum) << seed;
    EXPECT_TRUE(swept_bound(problem, &prices, 1, narrow) >= optimum) << seed;
    EXPECT_TRUE(swept_bound(problem, &prices, 9999, wide) == optimum && wide.worth == optimum)
        << seed;
  }
}

TEST(Solver, WhenStoppedGivesATrueBoundAndClaimsNothing) {
  const JobSet jobs = draw_jobs({.count = 120, .horizon = 90, .longest_window = 14}, 3);
  const Solution exact = solve(jobs, Number(2));
  const Solution stopped =
      solve(jobs, Number(2), {.should_continue = [](const auto&) { return false; }});
  const Solution cramped = solve(jobs, Number(2), {.memory_bytes = 80'000});
  ASSERT_TRUE(exact.optimal());
  EXPECT_EQ(stopped.end, Solution::End::kStopped);
  EXPECT_EQ(cramped.end, Solution::End::kOutOfMemory);
  for (const Solution* cut_short : {&stopped, &cramped}) {
    EXPECT_LE(cut_short->weight, exact.weight);
    EXPECT_GE(cut_short->upper_bound, exact.weight);
  }
}

TEST(Solver, CollectingHistoriesLosesNoSchedule) {
  const JobSet jobs = draw_jobs({.count = 200, .horizon = 160, .longest_window = 6}, 4);
  const Problem problem(jobs, Number(2));
  WorkMeter meter([] { return true; });
  Incumbent best;
  ASSERT_FALSE(sweep(problem, nullptr, {9999, 9999, 60'000}, best, meter).out_of_memory);
  EXPECT_EQ(review(jobs, best.schedule).completed, solve(jobs, Number(2)).outcome.completed);
}

TEST(Solver, SpendsNothingOnFarOffTimes) {
  const JobSet jobs = jobs_of(
      "0,1e12,2 0,1e12,2 0,1e12,1.9 0,1e12,1,1,2 1e15,1000000000000003,1.2 "
      "1000000000000001,1000000000000002,1.6");
  const Solution solution = solve(jobs, Number(2));
  EXPECT_TRUE(solution.optimal());
  EXPECT_EQ(solution.outcome.completed, 4);  // the last two would both fit only from exactly 0
}

TEST(Solver, TellsApartWeightsThatADoubleCannot) {
  const Solution solution = solve(jobs_of("0,1,1,1 0,1,1,1.00000000000000000001"), Number(2));
  EXPECT_TRUE(solution.optimal());
  EXPECT_THAT(solution.outcome.schedule, testing::ElementsAre(Turn{0, 1}));
}

TEST(Solver, TakesAnEmptySet) {
  EXPECT_TRUE(solve({}, Number(2)).optimal());
}

TEST(SharedCases, EveryAnswerIsReproduced) {
  const std::string folder = COOLSCHED_SHARED_DIR "/cases/";
  if (!std::filesystem::exists(folder + "answers.csv")) {
    GTEST_SKIP() << "no " << folder;
  }
  const TextFile answers = read_text(folder + "answers.csv", kMebibyte);
  size_t rows = 0;
  for (TableReader row(answers); row.next(); ++rows) {
    SCOPED_TRACE(row.cell(0));
    const JobSet jobs = read_jobs(folder + std::string(row.cell(0)));
    const Model model{parse_cooling(row.cell(1))};
    const Solution solution = solve(jobs, model.cooling);
    EXPECT_TRUE(solution.optimal());
    EXPECT_EQ(solution.outcome.completed, row.number(2));
    EXPECT_EQ(run_named("coolest-first", jobs, model).size(), row.number(3));
    EXPECT_EQ(run_named("edf", jobs, model).size(), row.number(4));
  }
  EXPECT_GT(rows, 0);
}

}  // namespace
}  // namespace coolsched
