// Quantiles of latencies, in bounded memory.
#pragma once

#include <cstdint>
#include <vector>

namespace coolsched::trace {

// Quantiles of any number of non-negative values in a few kilobytes. They are exact below 64, and
// at most 1/32 too high above.
class Histogram {
 public:
  void add(std::int64_t value);

  [[nodiscard]] std::uint64_t count() const { return count_; }
  [[nodiscard]] std::int64_t max() const { return max_; }
  // The least value that `fraction` of all are at or below; 0 if there are none.
  [[nodiscard]] std::int64_t quantile(double fraction) const;

 private:
  std::vector<std::uint64_t> buckets_;
  std::uint64_t count_ = 0;
  std::int64_t max_ = 0;
};

}  // namespace coolsched::trace
