#include "tools/compare/statistics.h"

#include <gmock/gmock.h>

#include <numeric>

#include "support/random.h"

namespace coolsched::compare {
namespace {

using testing::FieldsAre;
using testing::Optional;

std::vector<double> one_to(size_t count) {
  std::vector<double> values(count);
  std::iota(values.rbegin(), values.rend(), 1);
  return values;
}

TEST(Median, HasTheRanksOfTheSignTestsTableAndNoIntervalUnderSixSamples) {
  EXPECT_EQ(estimate_median({3}, 0.05).value, 3);
  EXPECT_EQ(estimate_median(one_to(6), 0.05).value, 3.5);
  EXPECT_EQ(estimate_median(one_to(5), 0.05).interval, std::nullopt);
  EXPECT_THAT(estimate_median(one_to(6), 0.05).interval, Optional(FieldsAre(1, 6)));
  EXPECT_THAT(estimate_median(one_to(9), 0.05).interval, Optional(FieldsAre(2, 8)));
  EXPECT_THAT(estimate_median(one_to(20), 0.05).interval, Optional(FieldsAre(6, 15)));
  EXPECT_THAT(estimate_median(one_to(100), 0.05).interval, Optional(FieldsAre(40, 61)));
}

// The differences of these samples are 1 to n m, so an end of the interval is its own rank.
TEST(Shift, HasTheCriticalValuesOfTheMannWhitneyTable) {
  for (const auto [n, m, critical] :
       {std::array{4, 4, 0}, {5, 8, 6}, {7, 7, 8}, {10, 10, 23}, {20, 20, 127}}) {
    std::vector<double> baseline = one_to(n);
    for (double& value : baseline) {
      value = (1 - value) * m;
    }
    const Estimate shift = estimate_shift(baseline, one_to(m), 0.05);
    EXPECT_EQ(shift.value, ((n * m) + 1) / 2.0);
    EXPECT_THAT(shift.interval, Optional(FieldsAre(critical + 1, (n * m) - critical)));
  }
  EXPECT_EQ(estimate_shift(one_to(3), one_to(4), 0.05).interval, std::nullopt);
  EXPECT_EQ(samples_for_a_shift(0.05), 4U);
}

TEST(Intervals, HoldTheTruthOfASkewedDistributionAsOftenAsTheySay) {
  constexpr int kTrials = 4000;
  Random random(1);
  const auto draw = [&](double shift) {
    std::vector<double> samples(9);
    std::ranges::generate(samples, [&] { return shift + random.log_uniform(1, 100); });
    return samples;
  };
  const auto holds = [](const Estimate& estimate, double truth) {
    return estimate.interval && estimate.interval->low <= truth && truth <= estimate.interval->high;
  };
  double medians = 0;
  double shifts = 0;
  for (int trial = 0; trial < kTrials; ++trial) {
    const std::vector<double> baseline = draw(0);
    medians += holds(estimate_median(baseline, 0.05), 10) ? 1 : 0;
    shifts += holds(estimate_shift(baseline, draw(5), 0.05), 5) ? 1 : 0;
  }
  EXPECT_NEAR(medians / kTrials, 0.96, 0.01);
  EXPECT_NEAR(shifts / kTrials, 0.96, 0.01);
}

}  // namespace
}  // namespace coolsched::compare
