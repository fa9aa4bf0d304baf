// The earliest deadline first, but it plays the queue forward before each slot. If more weight
// would be completed by running the first job more slowly, or by a rest, it chooses that.
#include <algorithm>
#include <array>
#include <bitset>
#include <tuple>

#include "policies/policy.h"

namespace coolsched {
namespace {

constexpr double kLongestRest = 64;

// Jobs one after another, each after a rest that may have no length. Times count from now.
class Plan {
 public:
  explicit Plan(const DomainView& domain) : domain_(&domain) {}

  // At the first level from `fastest` down at which it is in time and fits, if there is one.
  bool add(const Candidate& job, size_t fastest, double start) {
    start = std::max(start, static_cast<double>(job.release - domain_->now()));
    for (size_t level = fastest; level < domain_->levels().size(); ++level) {
      const double length = job.work_left / domain_->levels()[level].speed;
      runs_.at(count_) = {.length = start - end_};
      runs_.at(count_ + 1) = {job.heat.value, level, length};
      if (start + length <= static_cast<double>(job.deadline - domain_->now()) &&
          domain_->temperature_after({runs_.data(), count_ + 2}) <= domain_->limit()) {
        count_ += 2;
        end_ = start + length;
        return true;
      }
    }
    return false;
  }

  [[nodiscard]] double end() const { return end_; }

 private:
  const DomainView* domain_;
  std::array<DomainView::Run, 2 * DomainView::kLongestQueue> runs_;
  size_t count_ = 0;
  double end_ = 0;
};

// The weight of the jobs that would be late if edf took over after this choice.
double weight_lost(const DomainView& domain, const SteeringPolicy::Choice& choice) {
  Plan plan(domain);
  const std::span<const Candidate> queue = domain.queue();
  std::bitset<DomainView::kLongestQueue> done;
  done[0] = !choice.rests && plan.add(queue[0], choice.level.value_or(0), 0);
  const auto slot = static_cast<double>(domain.slot());
  double rest = done[0] ? 0 : slot;
  while (rest < kLongestRest * slot) {
    const double start = plan.end() + rest;
    rest = (2 * rest) + slot;  // if nothing fits: one slot, then three, then seven
    for (size_t job = 0; job < queue.size() && rest > 0; ++job) {
      if (queue[job].has_deadline && !done[job] && plan.add(queue[job], 0, start)) {
        done[job] = true;
        rest = 0;
      }
    }
  }
  double lost = 0;
  for (size_t job = 0; job < queue.size(); ++job) {
    lost += queue[job].has_deadline && !done[job] ? queue[job].weight : 0;
  }
  return lost;
}

class LookAhead final : public SteeringPolicy {
 public:
  [[nodiscard]] bool prefers(const Candidate& a, const Candidate& b) const override {
    return std::tie(a.deadline, b.weight, a.heat) < std::tie(b.deadline, a.weight, b.heat);
  }

  [[nodiscard]] Choice choose(const Candidate& /*job*/, const DomainView& domain) const override {
    Choice best;  // unless another gains something, the level is left to the caller
    double least = weight_lost(domain, best);
    for (size_t level = 1; level <= domain.levels().size() && least > 0; ++level) {
      const Choice choice = level < domain.levels().size() ? Choice{level} : Choice{.rests = true};
      if (const double lost = weight_lost(domain, choice); lost < least) {
        least = lost;
        best = choice;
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
