#include "tools/compare/rest.h"

namespace coolsched::compare {
namespace {

using namespace std::chrono_literals;

// Long enough to average out a sensor's noise, and for coretemp's cached reading to go.
constexpr Nanos kAveraged = 1s;
// The first rest ends when the chip cools by less than this in this time. Any faster leaves heat in
// the poles of a few seconds, and any slower makes every rest wait for the heat sink.
constexpr double kSettledC = 1;
constexpr Nanos kSettledOver = 5s;
// Or a goal that is the idle temperature would be reached only by luck.
constexpr double kLeewayC = 0.5;

}  // namespace

bool Rest::is_over(Nanos waited, double reading_c) {
  readings_.push_back({waited, reading_c});
  while (readings_.front().at < waited - kSettledOver - kAveraged) {
    readings_.pop_front();
  }
  if (waited >= longest_) {
    return true;
  }
  if (goal_c_) {
    return waited >= kAveraged && temp_c() <= *goal_c_;
  }
  return waited >= kSettledOver + kAveraged && mean_c(waited - kSettledOver) - temp_c() < kSettledC;
}

double Rest::goal_c() const {
  return goal_c_.value_or(temp_c() + kLeewayC);
}

// NaN without a reading, which is then no reason to end the rest.
double Rest::mean_c(Nanos until) const {
  double sum = 0;
  double count = 0;
  for (const Reading& reading : readings_) {
    if (reading.at > until - kAveraged && reading.at <= until) {
      sum += reading.temp_c;
      ++count;
    }
  }
  return sum / count;
}

}  // namespace coolsched::compare
