#include <gmock/gmock.h>

#include "formats/jobs/job_file.h"
#include "oracle.h"
#include "policies/paper/claims/adversary.h"
#include "policies/paper/claims/random_jobs.h"
#include "policies/paper/claims/reductions.h"
#include "policies/paper/offline/solver.h"
#include "policies/paper/online/reasonable.h"
#include "support/random.h"

namespace coolsched {
namespace {

using testing::HasSubstr;
using testing::ThrowsMessage;

// `count` numbers from `least` to `most` that add up to `total`.
Numbers numbers_adding_to(std::int64_t total, size_t count, std::int64_t least, std::int64_t most,
                          Random& random) {
  Numbers numbers(count, least);
  for (total -= least * std::ssize(numbers); total > 0;) {
    if (std::int64_t& number = numbers[random.index(count)]; number < most) {
      ++number;
      --total;
    }
  }
  return numbers;
}

// Whether numbers i, n + i and 2n + i add up to `sum` for every i.
bool lines_up(const Numbers& numbers, std::int64_t sum) {
  const size_t n = numbers.size() / 3;
  for (size_t i = 0; i < n; ++i) {
    if (numbers[i] + numbers[n + i] + numbers[(2 * n) + i] != sum) {
      return false;
    }
  }
  return true;
}

bool has_partition(Numbers numbers, std::int64_t sum) {
  std::ranges::sort(numbers);
  while (!lines_up(numbers, sum)) {
    if (!std::ranges::next_permutation(numbers).found) {
      return false;
    }
  }
  return true;
}

bool has_matching(Numbers numbers, std::int64_t sum) {
  const auto b = std::span(numbers).subspan(numbers.size() / 3, numbers.size() / 3);
  const auto c = std::span(numbers).last(b.size());
  std::ranges::sort(b);
  std::ranges::sort(c);
  while (!lines_up(numbers, sum)) {
    if (!std::ranges::next_permutation(b).found && !std::ranges::next_permutation(c).found) {
      return false;
    }
  }
  return true;
}

// Whether all of `jobs` can be completed. If so, the schedule must decode into `numbers`.
bool reduction_says_yes(const JobSet& jobs, const Numbers& numbers, std::int64_t sum) {
  const Solution solution = solve(jobs, Number(2));
  EXPECT_TRUE(solution.optimal());
  if (solution.outcome.completed < jobs.size()) {
    EXPECT_THROW(decode_triples(jobs, solution.outcome.schedule), Failure);
    return false;
  }
  Numbers used;
  for (const auto& [a, b, c] : decode_triples(jobs, solution.outcome.schedule)) {
    EXPECT_EQ(a + b + c, sum);
    used.insert(used.end(), {a, b, c});
  }
  EXPECT_THAT(used, testing::UnorderedElementsAreArray(numbers));
  return true;
}

TEST(Reductions, PartitionAnswersYesExactlyWhenItsSourceDoes) {
  Random random(1);
  int yes = 0;
  for (int round = 0; round < 40; ++round) {
    const std::int64_t sum = random.between(20, 70);
    const Numbers numbers = numbers_adding_to(2 * sum, 6, (sum / 4) + 1, (sum - 1) / 2, random);
    const bool expected = has_partition(numbers, sum);
    EXPECT_EQ(reduction_says_yes(reduce_partition(numbers), numbers, sum), expected) << round;
    yes += expected ? 1 : 0;
  }
  EXPECT_TRUE(yes >= 5 && yes <= 35) << yes;
}

TEST(Reductions, MatchingAnswersYesExactlyWhenItsSourceDoes) {
  Random random(2);
  int yes = 0;
  for (int round = 0; round < 30; ++round) {
    const std::int64_t n = 2 + (round % 2);
    const std::int64_t sum = random.between(4, 16);
    const Numbers all = numbers_adding_to(n * sum, static_cast<size_t>(3 * n), 0, sum, random);
    const auto set = [&](int i) {
      return Numbers(all.begin() + (i * n), all.begin() + ((i + 1) * n));
    };
    const bool expected = has_matching(all, sum);
    EXPECT_EQ(reduction_says_yes(reduce_matching({set(0), set(1), set(2)}), all, sum), expected)
        << round;
    yes += expected ? 1 : 0;
  }
  EXPECT_TRUE(yes >= 5 && yes <= 25) << yes;
}

TEST(Reductions, SayHowToMendAnInstanceThatTheProofDoesNotCover) {
  EXPECT_THAT([] { reduce_partition({1, 2, 3}); }, ThrowsMessage<BadInput>(HasSubstr("add 3 to")));
  EXPECT_NO_THROW(reduce_partition({4, 5, 6}));
  EXPECT_THROW(reduce_partition({5, 5}), BadInput);
  EXPECT_THROW(reduce_matching({{{1, 2}, {1, 1}, {1, 1}}}), BadInput);
  EXPECT_THROW(decode_triples(jobs_of("0,1,1"), {{0, 0}}), BadInput);
}

TEST(Competitiveness, ReasonablePoliciesCompleteHalfTheOptimumAtRTwo) {
  for (std::uint64_t seed = 0; seed < 200; ++seed) {
    const JobSet jobs = draw_jobs({.count = 10, .horizon = 8, .longest_window = 4}, seed);
    for (const char* name : {"coolest-first", "edf", "random-mix"}) {
      const Comparison result = compare_with_optimum(find_policy(name), jobs, Number(2));
      for (const Schedule& run : result.runs) {
        EXPECT_EQ(why_unreasonable(jobs, run, Number(2)), std::nullopt) << name << seed;
        EXPECT_GE(2 * run.size(), result.optimal.size()) << name << seed;
      }
    }
  }
}

TEST(Adversary, HoldsEveryPolicyToHalfAtAnyCooling) {
  for (const PolicyEntry& policy : policy_table()) {
    for (std::uint64_t seed = 1; seed < 5; ++seed) {
      EXPECT_GE(play_lower_bound(policy, some_cooling(seed)).expected_ratio(),
                policy.outcomes == 1 ? 2 : 1.5)
          << policy.name << seed;
    }
  }
  EXPECT_EQ(format_jobs(play_lower_bound(find_policy("edf"), Number(2)).jobs),
            "release,deadline,heat\n0,3,1.2\n1,2,1.6\n");
}

TEST(Adversary, SearchPassesTwoOnlyWhereTheBoundDoesNotHold) {
  const PolicyEntry& policy = find_policy("edf");
  EXPECT_EQ(search_worst_case(policy, Number(2), {.jobs = 6, .tries = 1000}).expected_ratio(), 2);
  EXPECT_GE(search_worst_case(policy, Number(21, 20), {.tries = 4000}).expected_ratio(), 3);
}

TEST(Adversary, TellsTheMeanRatioFromTheRatioOfMeans) {
  const Comparison fair_coin{.optimal = {{1, 1}, {2, 0}}, .runs = {{{0, 0}}, {{1, 1}, {2, 0}}}};
  EXPECT_DOUBLE_EQ(fair_coin.expected_ratio(), 1.5);
  EXPECT_DOUBLE_EQ(fair_coin.ratio_of_expectations(), 4.0 / 3);
}

TEST(RandomJobs, FollowTheSeed) {
  EXPECT_EQ(format_jobs(draw_jobs({}, 7)), format_jobs(draw_jobs({}, 7)));
  EXPECT_NE(format_jobs(draw_jobs({}, 7)), format_jobs(draw_jobs({}, 8)));
}

}  // namespace
}  // namespace coolsched
