#include "policies/paper/online/simulation.h"

#include <gmock/gmock.h>

#include "oracle.h"
#include "policies/paper/claims/random_jobs.h"
#include "policies/paper/model/review.h"
#include "policies/paper/online/reasonable.h"

namespace coolsched {
namespace {

using testing::ElementsAre;
using testing::HasSubstr;
using testing::Optional;
using testing::ThrowsMessage;
using Cause = Miss::Cause;

constexpr const char* kPapersExample = "0,2,0.4 0,4,0.6 2,3,1.9 4,6,0.8";

std::vector<Cause> causes(const JobSet& jobs, const Schedule& schedule) {
  std::vector<Cause> found;
  for (const Miss& miss : review(jobs, schedule).missed) {
    found.push_back(miss.cause);
  }
  return found;
}

TEST(Simulation, IdlesWhenNoJobIsAdmissible) {
  const JobSet jobs = jobs_of(kPapersExample);
  const Schedule schedule = run_named("coolest-first", jobs);
  EXPECT_THAT(schedule, ElementsAre(Turn{0, 0}, Turn{1, 1}, Turn{4, 3}));
  EXPECT_THAT(exact_temperatures(jobs, schedule, {}),
              ElementsAre(Rational(1, 5), Rational(2, 5), Rational(9, 20)));
}

TEST(Simulation, AgreesWithARunThatCarriesWholeTemperatures) {
  for (std::uint64_t seed = 0; seed < 60; ++seed) {
    const Number cooling = some_cooling(seed);
    const JobSet jobs = draw_jobs({.count = 80,
                                   .horizon = 60,
                                   .longest_window = 90,
                                   .highest_heat = cooling,
                                   .heat_steps = 4 << (seed % 3)},
                                  seed);
    EXPECT_EQ(run_named("coolest-first", jobs, {cooling}), plain_run(jobs, cooling, false)) << seed;
    EXPECT_EQ(run_named("edf", jobs, {cooling}), plain_run(jobs, cooling, true)) << seed;
  }
}

TEST(Simulation, RemembersTheFirstSlotThroughThousandsOfNearTies) {
  // Heat 1.5 in every other slot tends to the threshold. From 0 it stays below for ever.
  JobSet jobs(3000, {.deadline = 100'000, .heat = Number(3, 2)});
  EXPECT_EQ(run_named("edf", jobs).back().slot, 2 * 2999);
  // After a trace of heat, 2^-6000 decides that a job of exactly the headroom no longer fits.
  for (const bool trace : {false, true}) {
    jobs.assign(6000, {.release = 1, .deadline = 6001, .heat = Number(1)});
    jobs.push_back({.heat = Number(trace ? 1 : 0, 1000)});
    jobs.push_back({.release = 6001, .deadline = 6002, .heat = Number(1 + power({1, 2}, 6000))});
    EXPECT_EQ(run_named("edf", jobs).size(), trace ? 6001 : 6002);
  }
}

TEST(Simulation, JumpsOverAGapButNeverCoolsToZero) {
  const JobSet jobs = jobs_of("0,1,0.1 1,1e18,2 1e12,1e18,1.9999999999999999999999");
  EXPECT_THAT(run_named("edf", jobs), ElementsAre(Turn{0, 0}, Turn{1'000'000'000'000, 2}));
}

TEST(Simulation, WaitsOutALongCoolingInOneStep) {
  // The second job needs the temperature to halve: ln 2 / ln(1 + 1e-9) is 693147180.9 slots.
  const Schedule schedule = run_named("edf", jobs_of("0,1,1.000000001 1,1e12,0.500000001"),
                                      {parse_cooling("1.000000001")});
  EXPECT_THAT(schedule, ElementsAre(Turn{0, 0}, Turn{1 + 693'147'181, 1}));
}

TEST(Simulation, NoPolicyOverheatsUnderAnyExtension) {
  for (std::uint64_t seed = 0; seed < 120; ++seed) {
    const Model model{.cooling = some_cooling(seed),
                      .heat_error = Number(seed % 4 < 2 ? 0 : 1, 5),
                      .error_seed = seed,
                      .throttle = seed % 12 < 4,
                      .levels = seed % 12 < 8 ? Levels() : some_levels(seed / 12)};
    const JobSet jobs =
        draw_jobs({.count = 30, .horizon = 40, .heaviest = 3, .longest_job = 3}, seed);
    for (const PolicyEntry& policy : policy_table()) {
      const Schedule schedule = simulate(jobs, *policy.make(seed), model);
      EXPECT_FALSE(overheats(jobs, schedule, model.cooling, levels_of(model)))
          << policy.name << seed;
      EXPECT_NO_THROW(review(jobs, schedule, model)) << policy.name << seed;
    }
  }
}

TEST(Simulation, HeatFairCoolsForTheJobThatIsOwedButNotForAHopelessOne) {
  const std::string others = " 0,1,1.8 1,20,1";
  EXPECT_THAT(run_named("heat-fair", jobs_of("0,20,1.9" + others)),
              ElementsAre(Turn{0, 1}, Turn{5, 0}, Turn{6, 2}));
  EXPECT_THAT(run_named("heat-fair", jobs_of("0,20,2,1.01 0,1,1.8 1,20,1")),
              ElementsAre(Turn{0, 1}, Turn{1, 2}));
}

TEST(Simulation, WeightsEnterThePolicysScore) {
  EXPECT_THAT(run_named("coolest-first", jobs_of("0,1,0.5,1 0,1,1,3")), ElementsAre(Turn{0, 1}));
}

TEST(Simulation, ALongJobIsPreemptedAndCountsOnce) {
  const JobSet jobs = jobs_of("0,9,0.5,1,3 1,2,0.5");
  const Outcome outcome = review(jobs, run_named("edf", jobs));
  EXPECT_THAT(outcome.schedule, ElementsAre(Turn{0, 0}, Turn{1, 1}, Turn{2, 0}, Turn{3, 0}));
  EXPECT_EQ(outcome.completed, 2);
  EXPECT_EQ(outcome.makespan, 4);
  EXPECT_EQ(outcome.flow_time, 4 + 1);
}

TEST(Simulation, TheHardwareSlowsDownWhereAPolicyIdles) {
  const JobSet jobs = jobs_of("0,1,2 1,3,2");
  EXPECT_THAT(run_named("edf", jobs), ElementsAre(Turn{0, 0}));
  EXPECT_THAT(run_named("edf", jobs, {.throttle = true}),
              ElementsAre(Turn{0, 0}, Turn{1, 1, 4}, Turn{2, 1, 4}));
  EXPECT_EQ(throttle_levels()[4].speed, Number(1, 2));
  const Turn hottest = run_named("edf", jobs_of("0,9,16"), {.throttle = true}).front();
  EXPECT_EQ(throttle_levels()[hottest.level].speed, Number(1, 8));
}

TEST(Simulation, AHeatErrorCostsThroughput) {
  const JobSet jobs = draw_jobs({.count = 300, .horizon = 240}, 1);
  EXPECT_LT(run_named("edf", jobs, {.heat_error = Number(1, 4)}).size(),
            run_named("edf", jobs).size());
}

TEST(Review, SaysWhyEachJobWasMissed) {
  const JobSet jobs = jobs_of("0,1,2 0,9,2.1 0,2,1,1,3 1,2,1.5 0,1,1 1,3,1.5 3,9,1,1,2");
  EXPECT_THAT(causes(jobs, {{0, 0}, {3, 6}}),
              ElementsAre(Cause::kTooHotEver, Cause::kTooLong, Cause::kTooHot, Cause::kPassedOver,
                          Cause::kIdled, Cause::kUnfinished));
}

TEST(Review, RejectsEachKindOfBadTurn) {
  const JobSet jobs = jobs_of(kPapersExample);
  const std::vector<std::pair<Schedule, std::string>> cases{
      {{{0, 4}}, "no job 4"},
      {{{2, 0}}, "not pending"},
      {{{0, 0}, {0, 1}}, "shares the slot"},
      {{{0, 0}, {1, 0}}, "already run"},
      {{{0, 0, 4}}, "--throttle"},
      {{{0, 0}, {1, 1}, {2, 2}}, "slot 2: job 2 overheats"},
  };
  for (const auto& bad : cases) {
    EXPECT_THAT([&] { review(jobs, bad.first); },
                ThrowsMessage<InvalidSchedule>(HasSubstr(bad.second)));
  }
}

TEST(Reasonable, MeansNeitherWaitingNorRunningADominatedJob) {
  const JobSet jobs = jobs_of(kPapersExample);
  const auto why = [&](const Schedule& run) { return why_unreasonable(jobs, run, Number(2)); };
  EXPECT_EQ(why({{0, 0}, {1, 1}, {4, 3}}), std::nullopt);
  EXPECT_THAT(why({{0, 0}, {2, 2}, {3, 1}, {4, 3}}), Optional(HasSubstr("slot 1 is idle")));
  EXPECT_THAT(why({{0, 0}, {1, 1}}), Optional(HasSubstr("slot 4 is idle")));
  EXPECT_THAT(why({{0, 1}}), Optional(HasSubstr("job 0 strictly dominates")));
}

}  // namespace
}  // namespace coolsched
