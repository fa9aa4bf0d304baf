#include <gtest/gtest.h>

#include <cmath>
#include <numbers>

#include "daemon/heat/chip_filter.h"
#include "daemon/heat/heat_table.h"
#include "daemon/heat/ladder.h"
#include "daemon/heat/margin.h"
#include "daemon/heat/sensor_monitor.h"
#include "support/error.h"

namespace coolsched {
namespace {

const Poles kReference{{0.4, 0.35}, {5, 0.65}};

double step_response(const Poles& poles, double time_s) {
  double part = 0;
  for (const Pole& pole : poles) {
    part += pole.share * (1 - std::exp(-time_s / pole.tau_s));
  }
  return part;
}

TEST(Poles, AreReadFastestFirstAndWrittenBack) {
  EXPECT_EQ(format_poles(parse_poles("5s:0.65, 400ms:0.35")), "0.4s:0.35,5s:0.65");
  EXPECT_EQ(parse_poles("2s"), (Poles{{2, 1}}));
  for (const char* text :
       {"", "1s:0.5", "1s:0", "0s:1", "1:1", "1s:1:1", "1s:.2,2s:.2,3s:.2,4s:.2,5s:.2"}) {
    EXPECT_THROW(parse_poles(text), BadInput) << text;
  }
}

TEST(Ladder, StandsForAChipBetweenItsRungs) {
  const Poles ladder = spread_on_ladder(kReference);
  const Poles condensed = condense(ladder);
  EXPECT_LE(condensed.size(), kMaxPoles);
  for (const double time_s : {0.01, 0.1, 1.0, 10.0, 100.0}) {
    const double truth = step_response(kReference, time_s);
    EXPECT_NEAR(step_response(ladder, time_s), truth, 0.12 * truth);
    EXPECT_NEAR(step_response(condensed, time_s), truth, 0.12 * truth);
  }
}

TEST(ChipFilter, PredictsAKnownChipExactlyWhateverTheStep) {
  for (const int steps : {1, 300}) {
    ChipFilter filter(kReference, true);
    filter.start_from(33, std::nullopt);
    filter.set_input(0, {90, 0}, 0);
    for (int step = 0; step < steps; ++step) {
      filter.advance(3.0 / steps, {1});
    }
    EXPECT_NEAR(filter.temp_c(), 33 + 90 * step_response(kReference, 3), 1e-9);
  }
}

TEST(ChipFilter, LearnsAHeatAndGrowsSureOfIt) {
  ChipFilter filter(kReference, true);
  filter.start_from(33, std::nullopt);
  filter.set_input(0, {100, 50}, 100);
  for (int step = 1; step <= 30; ++step) {
    filter.advance(0.1, {1});
    filter.correct(33 + 25 * step_response(kReference, 0.1 * step), 0.09);
  }
  EXPECT_NEAR(filter.heat(0).mean, 25, 0.5);
  EXPECT_LT(filter.heat(0).sigma, 2);
}

TEST(ChipFilter, GrowsUnsureWhileAnUnknownTaskRunsUnobserved) {
  ChipFilter filter(kReference, true);
  filter.start_from(33, std::nullopt);
  filter.set_input(0, {100, 50}, 100);
  filter.advance(0.5, {1});
  EXPECT_NEAR(filter.sigma_c(), 50 * step_response(kReference, 0.5), 0.2);
}

TEST(ChipFilter, KnowsHowAChipCoolsAfterALoadThatItDidNotSee) {
  ChipFilter filter(kReference, true);
  filter.start_from(33, std::nullopt);
  filter.catch_up(33 + 90 * step_response(kReference, 1), 1, 1);
  filter.advance(2, {});
  EXPECT_DOUBLE_EQ(filter.ambient_c(), 33);
  EXPECT_NEAR(filter.temp_c(),
              33 + 90 * (step_response(kReference, 3) - step_response(kReference, 2)), 1e-9);
}

TEST(ChipFilter, StartsAgainFromAChipThatHasCooledDuringASuspend) {
  ChipFilter filter(kReference, true);
  filter.start_from(73, 33);
  filter.catch_up(25, 0.01, 1);
  filter.advance(10, {});
  EXPECT_NEAR(filter.temp_c(), 25, 1e-9);
}

// Polls every 25 ms a sensor that updates every `polls_per_update` polls. Returns how many counted.
int poll_ramp(SensorMonitor& judge, int polls, int polls_per_update) {
  int samples = 0;
  for (int poll = 0; poll < polls; ++poll) {
    const int updates = poll / polls_per_update;
    const double value_c = 50 + 0.5 * updates;
    judge.advance(0.025, 0.5 / polls_per_update);
    samples += judge.judge(value_c, {value_c, 0.3}, false) ? 1 : 0;
  }
  return samples;
}

TEST(SensorMonitor, FindsThePeriodAndCountsEachUpdateOnce) {
  for (const int polls_per_update : {4, 40}) {
    SensorMonitor judge;
    EXPECT_EQ(poll_ramp(judge, 20 * polls_per_update, polls_per_update), 20);
    EXPECT_NEAR(judge.period_s(), 0.025 * polls_per_update, 1e-6);
  }
}

TEST(SensorMonitor, DisbelievesTheValuesOfABrokenSensorAndRecovers) {
  SensorMonitor judge;
  poll_ramp(judge, 40, 4);
  for (const double broken_c : {-128.0, 127.0, 0.0}) {
    for (int poll = 0; poll < 20; ++poll) {
      EXPECT_FALSE(judge.judge(broken_c, {55, 0.3}, false));
    }
    EXPECT_EQ(judge.state(), SensorState::kImplausible);
    EXPECT_FALSE(judge.temp_c());
  }
  EXPECT_TRUE(judge.judge(56, {55, 0.3}, false));
  EXPECT_EQ(judge.state(), SensorState::kOk);
}

TEST(SensorMonitor, TellsAStuckSensorFromAQuietOne) {
  for (const auto& [model_c, state] :
       {std::pair(54.5, SensorState::kOk), {60.0, SensorState::kStuck}}) {
    SensorMonitor judge;
    poll_ramp(judge, 40, 4);
    for (int poll = 0; poll < 4000; ++poll) {
      judge.advance(0.025, 0);
      judge.judge(54.5, {model_c, 0.3}, false);
    }
    EXPECT_EQ(judge.state(), state);
  }
}

TEST(Margin, KeepsAMissBeyondTheSensorsNoiseForSomeSeconds) {
  Margin margin;
  margin.note_reading({70, 0}, {70.9, 0.5});
  EXPECT_EQ(margin.miss_c(), 0);
  margin.note_reading({70, 0}, {67, 0.5});
  EXPECT_EQ(margin.miss_c(), 2);
  margin.note_reading({70, 0}, {100, 0.5});
  EXPECT_EQ(margin.miss_c(), 4);
  for (int step = 0; step < 500; ++step) {
    margin.follow(0.01, {70, 0.2}, 0.1);
  }
  EXPECT_NEAR(margin.miss_c(), 4 / std::numbers::e, 0.01);
  EXPECT_EQ(margin.sigma_c(), 0.2);
}

TEST(Margin, CountsACoolReadingOnlyBeyondTheFiltersOwnDoubt) {
  Margin margin;
  margin.note_reading({70, 4}, {64, 0.5});
  EXPECT_EQ(margin.miss_c(), 0);
  margin.note_reading({70, 4}, {73, 0.5});
  EXPECT_EQ(margin.miss_c(), 2);
}

TEST(Margin, KeepsAnUnforeseenHotReadingForSomeReadings) {
  const auto after_5_s = [](double period_s, Estimate predicted_c) {
    Margin margin;
    margin.note_reading(predicted_c, {76, 0.3});
    for (int step = 0; step < 500; ++step) {
      margin.follow(0.01, {70, 0.2}, period_s);
    }
    return margin.unforeseen_c();
  };
  EXPECT_NEAR(after_5_s(1, {70, 0.4}), 5 * std::exp(-1 / 3.0), 0.01);
  EXPECT_LT(after_5_s(0.02, {70, 0.4}), 0.01);
  EXPECT_EQ(after_5_s(1, {70, 3}), 0) << "the filter was prepared for it";
  EXPECT_EQ(after_5_s(1, {82, 0.4}), 0) << "it was too cool";
}

TEST(HeatTable, AHeatNearZeroAndInGreatDoubtIsNotTakenAtItsWord) {
  HeatTable heats(100);
  const SourceId id = heats.program(to_comm("doubtful"));
  heats.record(id, {0, 40});
  EXPECT_EQ(heats.heat_c(id), 20);
  heats.record(id, {25, 13});
  EXPECT_EQ(heats.heat_c(id), 25);
}

TEST(Margin, FollowsSmallErrorsOfOneSign) {
  Margin margin;
  for (int reading = 0; reading < 10; ++reading) {
    margin.note_reading({70, 0.2}, {70.8, 0.5});
  }
  EXPECT_EQ(margin.miss_c(), 0);
  EXPECT_NEAR(margin.lag_c(), 0.8 - (0.3 * 0.5), 0.01);
  margin.note_reading({70, 0.2}, {68, 0.5});
  EXPECT_EQ(margin.lag_c(), 0);
}

TEST(HeatTable, CountsTheUnknownAsHotterThanAnythingItHasMet) {
  HeatTable heats(100);
  const SourceId unseen = heats.program(to_comm("unseen"));
  heats.record(unseen, {10, 55});
  EXPECT_EQ(heats.heat_c(unseen), 100);
  heats.record(heats.program(to_comm("furnace")), {150, 5});
  EXPECT_EQ(heats.heat_c(unseen), 1.25 * 150);
  heats.record(unseen, {10, 5});
  EXPECT_EQ(heats.heat_c(unseen), 10);
}

TEST(HeatTable, KeepsAMuchUsedProgramThroughAFloodOfNewNames) {
  HeatTable heats(100);
  const SourceId compiler = heats.program(to_comm("cc1plus"));
  heats.record(compiler, {80, 5});
  heats[compiler].add_run(600, 600);
  heats.release(compiler);
  for (int name = 0; name < 10000; ++name) {
    const SourceId id = heats.program(to_comm(std::to_string(name)));
    ASSERT_LT(id, HeatTable::kShared);
    heats.release(id);
  }
  EXPECT_EQ(heats.heat_c(heats.program(to_comm("cc1plus"))), 80);
}

}  // namespace
}  // namespace coolsched
