// Seeded random numbers that are the same with every standard library.
#pragma once

#include <cmath>
#include <cstdint>
#include <random>

namespace coolsched {

// The standard fixes what its engines return but not what its distributions make of that, so the
// arithmetic is done here. Changing it changes the jobs or the chip that a user's seed stands for.
class Random {
 public:
  explicit Random(std::uint64_t seed) : engine_(seed) {}

  // A whole number, with both ends included.
  std::int64_t between(std::int64_t low, std::int64_t high) {
    const __uint128_t count = static_cast<std::uint64_t>(high - low) + 1;
    return low + static_cast<std::int64_t>((count * engine_()) >> 64U);
  }

  size_t index(size_t size) {
    return static_cast<size_t>(between(0, static_cast<std::int64_t>(size) - 1));
  }

  // From 0 to limit - 1, as index() is, but a seed gives other numbers through the two.
  int below(int limit) { return static_cast<int>(engine_() % static_cast<unsigned>(limit)); }

  double uniform(double low, double high) {
    return std::lerp(low, high, std::ldexp(static_cast<double>(engine_() >> 11U), -53));
  }

  double log_uniform(double low, double high) {
    return std::exp(uniform(std::log(low), std::log(high)));
  }

 private:
  std::mt19937_64 engine_;
};

}  // namespace coolsched
