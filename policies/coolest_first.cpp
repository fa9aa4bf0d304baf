// The paper's CoolestFirst. With weights, the least heat per unit of weight goes first.
#include <tuple>

#include "policies/policy.h"

namespace coolsched {
namespace {

class CoolestFirst final : public Policy {
 public:
  [[nodiscard]] bool prefers(const Candidate& a, const Candidate& b) const override {
    return std::tuple(a.heat.value / a.weight, a.heat, a.deadline) <
           std::tuple(b.heat.value / b.weight, b.heat, b.deadline);
  }
};

}  // namespace

std::unique_ptr<Policy> make_coolest_first(std::uint64_t /*seed*/) {
  return std::make_unique<CoolestFirst>();
}

}  // namespace coolsched
