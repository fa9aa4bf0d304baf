// What a steering policy sees of the paper's core.
#pragma once

#include <cmath>
#include <vector>

#include "policies/paper/model/cooling.h"
#include "policies/policy.h"

namespace coolsched {

// It works in floating point. Whether a turn fits is still decided exactly.
class CoreView final : public DomainView {
 public:
  CoreView(const Number& cooling, const Levels& levels) : rate_(Cooling(cooling).rate()) {
    for (LevelId level = 0; level < levels.size(); ++level) {
      levels_.push_back({levels[level].speed.approx(), levels[level].heat_share.approx()});
    }
  }

  // Then the jobs are added, in order.
  void look_at(Slot now, double temperature) {
    now_ = now;
    temperature_ = temperature;
    queue_.clear();
  }
  [[nodiscard]] bool has_room() const { return queue_.size() < kLongestQueue; }
  void add(const Candidate& job) { queue_.push_back(job); }

  [[nodiscard]] std::int64_t now() const override { return now_; }
  [[nodiscard]] std::int64_t slot() const override { return 1; }
  [[nodiscard]] double limit() const override { return 1; }
  [[nodiscard]] double headroom() const override {
    return temperature_ + ((1 - temperature_) / approach_in(1));
  }
  [[nodiscard]] std::span<const Level> levels() const override { return levels_; }
  [[nodiscard]] std::span<const Candidate> queue() const override { return queue_; }
  [[nodiscard]] double temperature_after(std::span<const Run> runs) const override {
    double temperature = temperature_;
    for (const Run& run : runs) {
      const double rise = run.heat * levels_[std::min(run.level, levels_.size() - 1)].power;
      temperature += (rise - temperature) * approach_in(std::max(0.0, run.length));
    }
    return temperature;
  }

 private:
  // The part of the way to a steady rise.
  [[nodiscard]] double approach_in(double slots) const { return -std::expm1(-rate_ * slots); }

  double rate_;
  std::vector<Level> levels_;
  std::vector<Candidate> queue_;
  Slot now_ = 0;
  double temperature_ = 0;
};

}  // namespace coolsched
