#pragma once

#include <cstdint>
#include <random>

namespace coolsched {

// The standard fixes its engines' output but not its distributions', and a seed must give the same
// jobs everywhere.
class Dice {
 public:
  explicit Dice(std::uint64_t seed) : engine_(seed) {}

  // Both ends included.
  std::int64_t between(std::int64_t low, std::int64_t high) {
    const __uint128_t faces = static_cast<std::uint64_t>(high - low) + 1;
    return low + static_cast<std::int64_t>((faces * engine_()) >> 64U);
  }

  size_t index(size_t size) {
    return static_cast<size_t>(between(0, static_cast<std::int64_t>(size) - 1));
  }

 private:
  std::mt19937_64 engine_;
};

}  // namespace coolsched
