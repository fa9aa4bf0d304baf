// The paper's EarliestDeadlineFirst. Ties go to the least heat per unit of weight.
#include <tuple>

#include "policies/policy.h"

namespace coolsched {
namespace {

class EarliestDeadlineFirst final : public Policy {
 public:
  [[nodiscard]] bool prefers(const Candidate& a, const Candidate& b) const override {
    return std::tuple(a.deadline, a.heat.value / a.weight, a.heat) <
           std::tuple(b.deadline, b.heat.value / b.weight, b.heat);
  }
};

}  // namespace

std::unique_ptr<Policy> make_edf(std::uint64_t /*seed*/) {
  return std::make_unique<EarliestDeadlineFirst>();
}

}  // namespace coolsched
