// Finds the first job in an order that is cool enough, in logarithmic time.
#pragma once

#include <algorithm>
#include <array>
#include <cstdint>
#include <optional>
#include <vector>

namespace coolsched {

// Places that each hold a rank or nothing, under a tree of minima whose nodes fill a cache line.
class RankTree {
 public:
  explicit RankTree(size_t places) {
    Node empty{};
    empty.ranks.fill(kNone);
    do {
      places = (places / kFanOut) + 1;
      levels_.emplace_back(places, empty);
    } while (places > 1);
  }

  void insert(size_t place, std::uint32_t rank) {
    for (auto& level : levels_) {
      std::uint32_t& held = level[place / kFanOut].ranks[place % kFanOut];
      held = std::min(held, rank);
      place /= kFanOut;
    }
    lowest_ = std::min(lowest_, rank);
  }

  // False if the place held nothing.
  bool erase(size_t place) {
    std::uint32_t rank = kNone;
    for (auto& level : levels_) {
      auto& ranks = level[place / kFanOut].ranks;
      if (ranks[place % kFanOut] == rank) {
        return &level != &levels_.front();
      }
      ranks[place % kFanOut] = rank;
      rank = std::ranges::min(ranks);
      place /= kFanOut;
    }
    lowest_ = rank;
    return true;
  }

  [[nodiscard]] std::optional<std::uint32_t> lowest() const {
    return lowest_ == kNone ? std::nullopt : std::optional(lowest_);
  }

  // The first place whose rank is accepted. What accepts a rank must accept all lower ones.
  template <typename Accept>
  [[nodiscard]] std::optional<size_t> first(const Accept& accept) const {
    const auto accepted = [&](std::uint32_t rank) { return rank != kNone && accept(rank); };
    if (!accepted(lowest_)) {
      return std::nullopt;
    }
    size_t place = 0;
    for (auto level = levels_.rbegin(); level != levels_.rend(); ++level) {
      const auto& ranks = (*level)[place].ranks;
      const auto child = std::ranges::find_if(ranks, accepted) - ranks.begin();
      place = (place * kFanOut) + static_cast<size_t>(child);
    }
    return place;
  }

  // The first place from `from` on that holds anything.
  [[nodiscard]] std::optional<size_t> next(size_t from) const {
    const auto holds = [&](size_t level, size_t place) {
      return levels_[level][place / kFanOut].ranks[place % kFanOut] != kNone;
    };
    size_t level = 0;
    for (size_t place = from; place / kFanOut < levels_[level].size();) {
      if (!holds(level, place)) {
        const bool climbs = ++place % kFanOut == 0 && level + 1 < levels_.size();
        level += climbs ? 1 : 0;
        place /= climbs ? kFanOut : 1;
      } else if (level == 0) {
        return place;
      } else {
        --level;
        place *= kFanOut;
      }
    }
    return std::nullopt;
  }

 private:
  static constexpr size_t kFanOut = 16;
  static constexpr std::uint32_t kNone = UINT32_MAX;

  struct alignas(64) Node {
    std::array<std::uint32_t, kFanOut> ranks;
  };

  std::vector<std::vector<Node>> levels_;  // the places themselves come first
  std::uint32_t lowest_ = kNone;
};

}  // namespace coolsched
