// Frequency levels: how much work a slot gets done at each, and how much heat it adds.
#pragma once

#include <cstdint>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

#include "policies/paper/model/number.h"

namespace coolsched {

using Slot = std::int64_t;
// Counted in the largest unit that divides every level's speed, so that sums are exact.
using Work = std::int64_t;
// A level's place, from the fastest.
using LevelId = std::uint32_t;

inline constexpr LevelId kTopLevel = 0;
inline constexpr LevelId kMostLevels = 32;

struct Level {
  Number speed{1};       // as a fraction of the top speed
  Number heat_share{1};  // of the job's heat, which is given for the top speed
};

class Levels {
 public:
  // The paper's core, which has the top level alone.
  Levels() = default;
  // Fastest first, from speed 1. Throws BadInput if the speeds' common denominator is too large.
  explicit Levels(std::vector<Level> levels);

  [[nodiscard]] LevelId size() const { return static_cast<LevelId>(levels_.size()); }
  [[nodiscard]] LevelId slowest() const { return size() - 1; }
  [[nodiscard]] const Level& operator[](LevelId level) const { return levels_[level]; }

  // What `slots` at top speed get done.
  [[nodiscard]] Work work_of(Slot slots) const { return slots * work_per_slot_.front(); }
  [[nodiscard]] Work work_per_slot(LevelId level) const { return work_per_slot_[level]; }
  // How many slots `work` takes. A slot is taken whole, even if the work ends within it.
  [[nodiscard]] Slot slots_for(Work work, LevelId level = kTopLevel) const {
    const Work step = work_per_slot_[level];
    return step == 1 ? work : (work + step - 1) / step;
  }
  // The slowest level that gets `work` done in `slots`, if any does.
  [[nodiscard]] std::optional<LevelId> slowest_in_time(Work work, Slot slots) const;

  // What one slot at `level` adds, for a job of `heat`.
  [[nodiscard]] Rational heat_at(const Number& heat, LevelId level) const;
  [[nodiscard]] double approx_heat_at(const Number& heat, LevelId level) const {
    return heat.approx() * levels_[level].heat_share.approx();
  }
  // For each level, the most heat that a job can have and still run at it on a cold core.
  [[nodiscard]] std::vector<Number> hottest_jobs(const Number& cooling) const;

  // parse_levels() reads it back.
  [[nodiscard]] std::string text() const;

 private:
  std::vector<Level> levels_{1};
  std::vector<Work> work_per_slot_{1};
};

// The hardware baseline's: every multiple of 1/8, with heat in proportion to speed.
const Levels& throttle_levels();

// "1,3/4,1/2:0.3" in any order, where a colon gives a speed's share of the heat. The share is
// otherwise the square of the speed. Throws BadInput.
Levels parse_levels(std::string_view list);

}  // namespace coolsched
