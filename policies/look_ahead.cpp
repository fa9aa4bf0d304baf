// The earliest deadline first, at a level that is chosen by playing the queue forward. It tries each
// level, with and without a rest first, and takes the one that completes the most weight. Of equals
// it takes the slowest, which leaves the most heat for the jobs to come.
#include <algorithm>
#include <array>
#include <tuple>

#include "policies/policy.h"

namespace coolsched {
namespace {

// The weight that would be in time and under the limit, if all ran at `level` after this `rest`.
double weight_completed(const DomainView& domain, size_t level, double rest) {
  std::array<DomainView::Run, 2 * DomainView::kLongestQueue> runs;
  size_t count = 0;
  const auto slot = static_cast<double>(domain.slot());
  double elapsed = 0;
  double weight = 0;
  for (const Candidate& job : domain.queue()) {
    if (!job.has_deadline) {
      break;
    }
    const double length = job.work_left / domain.levels()[level].speed;
    const double latest = static_cast<double>(job.deadline - domain.now()) - length;
    const double earliest = std::max({elapsed, rest, static_cast<double>(job.release - domain.now())});
    // A job that is too hot waits for one slot, then three, then seven, while it has the time.
    for (double start = earliest; start <= latest; start += start - earliest + slot) {
      runs.at(count) = {.length = start - elapsed};
      runs.at(count + 1) = {job.heat.value, level, length};
      if (domain.temperature_after({runs.data(), count + 2}) <= domain.limit()) {
        count += 2;
        elapsed = start + length;
        weight += job.weight;
        break;
      }
    }
  }
  return weight;
}

class LookAhead final : public SteeringPolicy {
 public:
  [[nodiscard]] bool prefers(const Candidate& a, const Candidate& b) const override {
    return std::tie(a.deadline, b.weight, a.heat) < std::tie(b.deadline, a.weight, b.heat);
  }

  [[nodiscard]] Choice choose(const Candidate& /*job*/, const DomainView& domain) const override {
    Choice best;  // with no deadline to meet, the caller knows best
    double most = 0;
    for (const bool rests : {false, true}) {
      for (size_t level = domain.levels().size(); level-- > 0;) {
        const double rest = rests ? static_cast<double>(domain.slot()) : 0;
        if (const double weight = weight_completed(domain, level, rest); weight > most) {
          most = weight;
          best = {level, rests};
        }
      }
    }
    return best;
  }
};

}  // namespace

std::unique_ptr<Policy> make_look_ahead(std::uint64_t /*seed*/) {
  return std::make_unique<LookAhead>();
}

}  // namespace coolsched
