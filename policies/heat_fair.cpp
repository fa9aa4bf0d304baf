// Whoever has had the least weighted service is owed the next turn.
#include <tuple>

#include "policies/policy.h"

namespace coolsched {
namespace {

class HeatFair final : public Policy {
 public:
  [[nodiscard]] bool prefers(const Candidate& a, const Candidate& b) const override {
    return std::tie(a.virtual_time, a.heat, a.deadline) <
           std::tie(b.virtual_time, b.heat, b.deadline);
  }

  // Never waiting would starve the hotter of two hot jobs: the cooler would take each bit of
  // headroom first. So only work that lets the core cool may fill the gap.
  [[nodiscard]] double fill_in_limit(double holding_heat) const override {
    constexpr double kClearlyCooling = 0.9;
    return kClearlyCooling * holding_heat;
  }

  [[nodiscard]] bool shares_time_when_cool() const override { return true; }
};

}  // namespace

std::unique_ptr<Policy> make_heat_fair(std::uint64_t /*seed*/) {
  return std::make_unique<HeatFair>();
}

}  // namespace coolsched
