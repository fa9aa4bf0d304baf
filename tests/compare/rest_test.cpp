#include "tools/compare/rest.h"

#include <gtest/gtest.h>

#include <array>

#include "support/random.h"

namespace coolsched::compare {
namespace {

using namespace std::chrono_literals;

// The board's poles and sensor.
struct Board {
  static constexpr Nanos kTick = 100ms;

  double tick(double watts) {
    constexpr std::array kTausS{0.05, 1.5, 12.0};
    constexpr std::array kGains{0.375, 0.6, 1.0};
    double temp_c = 33 + random.uniform(-0.4, 0.4);
    for (size_t i = 0; i < rises_c.size(); ++i) {
      temp_c += rises_c[i] =
          std::lerp(kGains[i] * watts, rises_c[i], std::exp(-to_seconds(kTick) / kTausS[i]));
    }
    return std::round(2 * temp_c) / 2;
  }

  void run(Nanos length, double watts) {
    for (Nanos now{}; now < length; now += kTick) {
      tick(watts);
    }
  }

  Nanos wait_out(Rest& rest, double watts = 0) {
    Nanos waited{};
    while (!rest.is_over(waited, tick(watts))) {
      waited += kTick;
    }
    return waited;
  }

  std::array<double, 3> rises_c{};
  Random random{1};
};

TEST(Rest, LeavesTheSameHeatInTheSlowPoleAfterAMildRunAndAfterAHotOne) {
  Board board;
  board.run(10s, 20);
  Rest first(std::nullopt, 2min);
  EXPECT_LT(board.wait_out(first), 40s);
  const double slow_c = board.rises_c[2];
  EXPECT_GT(slow_c, 1);
  for (const auto& [length, watts] : {std::pair(30s, 40), {3s, 10}, {10s, 20}}) {
    board.run(length, watts);
    Rest rest(first.goal_c(), 2min);
    EXPECT_LT(board.wait_out(rest), 1min);
    EXPECT_NEAR(board.rises_c[2], slow_c, 1);
    EXPECT_LT(board.rises_c[1], 0.3);
  }
}

TEST(Rest, EndsSoonBesideASteadyLoadAndAtItsLimitIfTheGoalIsOutOfReach) {
  Board board;
  board.run(2min, 15);
  Rest first(std::nullopt, 2min);
  EXPECT_LT(board.wait_out(first, 15), 10s);
  Rest second(first.goal_c(), 2min);
  EXPECT_LT(board.wait_out(second, 15), 5s);
  Rest hopeless(40, 2min);
  EXPECT_EQ(board.wait_out(hopeless, 15), 2min);
}

}  // namespace
}  // namespace coolsched::compare
