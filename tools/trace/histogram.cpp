#include "tools/trace/histogram.h"

#include <algorithm>
#include <bit>

namespace coolsched::trace {
namespace {

// Each doubling has this many buckets: a value keeps its six leading bits.
constexpr std::uint64_t kPerOctave = 32;

size_t bucket_of(std::uint64_t value) {
  const auto dropped = static_cast<std::uint64_t>(std::bit_width(value / (2 * kPerOctave)));
  return (dropped * kPerOctave) + (value >> dropped);
}

std::uint64_t top_of(size_t bucket) {
  const std::uint64_t dropped = std::max<std::uint64_t>(bucket / kPerOctave, 1) - 1;
  return ((bucket - (dropped * kPerOctave) + 1) << dropped) - 1;
}

}  // namespace

void Histogram::add(std::int64_t value) {
  const size_t bucket = bucket_of(static_cast<std::uint64_t>(value));
  if (bucket >= buckets_.size()) {
    buckets_.resize(bucket + 1);
  }
  ++buckets_[bucket];
  ++count_;
  max_ = std::max(max_, value);
}

std::int64_t Histogram::quantile(double fraction) const {
  std::uint64_t seen = 0;
  for (size_t bucket = 0; bucket < buckets_.size(); ++bucket) {
    seen += buckets_[bucket];
    if (seen > 0 && static_cast<double>(seen) >= fraction * static_cast<double>(count_)) {
      return std::min(static_cast<std::int64_t>(top_of(bucket)), max_);
    }
  }
  return max_;
}

}  // namespace coolsched::trace
