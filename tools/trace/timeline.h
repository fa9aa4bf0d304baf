// What the page draws, kept to a fixed size however long the input is. No figure comes from here.
#pragma once

#include <cstdint>
#include <limits>
#include <optional>
#include <vector>

#include "daemon/governor/grant.h"
#include "support/cpu_set.h"

namespace coolsched::trace {

// Nanoseconds since a trace began, or the slots of a simulation.
using Tick = std::int64_t;

inline constexpr float kNoValue = std::numeric_limits<float>::quiet_NaN();

// A stretch of one CPU's time. A lane of them has no gaps.
struct Span {
  // Who has a CPU, besides a task's row.
  static constexpr int kIdle = -1;
  static constexpr int kForcedIdle = -2;
  static constexpr int kUnknown = -3;
  static constexpr int kSeveral = -4;

  Tick length = 0;
  int who = kUnknown;
  float heat = kNoValue;
  std::optional<Reason> reason;  // of the grant in force
};

// Who ran when, on each CPU. When the spans pass their budget, time is cut into bins, and each bin
// keeps how long its main occupants ran but not in what order.
class Lanes {
 public:
  explicit Lanes(size_t budget) : budget_(budget), lanes_(kMaxCpus) {}

  void add(int cpu, const Span& span);
  void finish();

  [[nodiscard]] const std::vector<Span>& of(int cpu) const {
    return lanes_.at(static_cast<size_t>(cpu));
  }
  // The width of a bin, or 0 while every span is exact.
  [[nodiscard]] Tick resolution() const { return resolution_; }

 private:
  void coarsen();

  size_t budget_;
  size_t count_ = 0;
  Tick resolution_ = 0;
  std::vector<std::vector<Span>> lanes_;
};

// One entry of a series. `value` is what must survive thinning.
struct Point {
  Tick time = 0;
  float value = 0;
  int row = 0;  // the task, or the domain
  float predicted = kNoValue;
  float margin = kNoValue;
};

// Points in time. Past its budget it keeps the lowest and the highest of each bin, so no peak is
// lost.
class Series {
 public:
  // With `by_row`, each row has bins of its own.
  explicit Series(size_t budget, bool by_row = false) : budget_(budget), by_row_(by_row) {}

  void add(const Point& point);
  void finish();

  [[nodiscard]] const std::vector<Point>& points() const { return points_; }

 private:
  void thin();

  size_t budget_;
  bool by_row_;
  Tick bin_ = 0;
  std::vector<Point> points_;
};

struct Timeline {
  Lanes lanes{200'000};
  Series temperatures{40'000, true};
  Series frequencies{40'000, true};  // in MHz
  Series powers{10'000, true};       // in watts
  Series caps{1000};
  Series latencies{10'000};
  Series misses{5000};
  Series breaches{5000};  // the value is the length
};

void finish(Timeline& timeline);

}  // namespace coolsched::trace
