// After Yang et al.: hot before cool ends cooler than the reverse, so run the hottest that fits.
// With weights, heat counts once per unit of weight.
#include <tuple>

#include "policies/policy.h"

namespace coolsched {
namespace {

class ThreshHot final : public Policy {
 public:
  [[nodiscard]] bool prefers(const Candidate& a, const Candidate& b) const override {
    return std::tuple(b.heat.value * b.weight, b.heat, a.deadline) <
           std::tuple(a.heat.value * a.weight, a.heat, b.deadline);
  }
};

}  // namespace

std::unique_ptr<Policy> make_thresh_hot(std::uint64_t /*seed*/) {
  return std::make_unique<ThreshHot>();
}

}  // namespace coolsched
