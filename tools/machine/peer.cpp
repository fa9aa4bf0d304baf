#include "tools/machine/peer.h"

#include <fmt/core.h>

#include <algorithm>
#include <array>
#include <cmath>
#include <limits>

#include "support/error.h"
#include "support/text.h"

namespace coolsched::machine {

Peer parse_peer(std::string_view text) {
  // In the order of Peer::Kind.
  constexpr auto kNames =
      std::to_array<std::string_view>({"kernel", "frequency", "expert", "fixed"});
  constexpr std::string_view kFixedAt = "fixed:";
  const std::string name = lower_case(trim(text));
  if (name.starts_with(kFixedAt)) {
    const double mhz = parse_number(name.substr(kFixedAt.size())).value_or(0);
    if (mhz < 1 || mhz > 20000 || mhz != std::floor(mhz)) {
      throw BadInput(fmt::format("{} has no whole number of MHz; write fixed:1200", quote(text)));
    }
    return {Peer::Kind::kFixed, static_cast<int>(mhz)};
  }
  const auto* found = std::ranges::find(kNames, name);
  if (found == kNames.end()) {
    throw BadInput(fmt::format("{} is no peer; give kernel, frequency, expert, fixed or fixed:MHZ",
                               quote(text)));
  }
  return {static_cast<Peer::Kind>(found - kNames.begin())};
}

Scenario pinned_by_expert(Scenario scenario) {
  const std::vector<bool> foreground = find_foreground(scenario.work);
  const ExpertCpus cpus = divide_cpus(scenario.chip);
  for (size_t i = 0; i < scenario.work.size(); ++i) {
    scenario.work[i].cpus = foreground[i] ? cpus.foreground : cpus.background;
  }
  for (Event& event : scenario.events) {
    event.cpus.reset();
  }
  return scenario;
}

FrequencyLoop::FrequencyLoop(EventQueue& events, CpufreqDriver& cpufreq, RunningChip& chip,
                             const CpuSet& cpus)
    : cpufreq_(&cpufreq),
      chip_(&chip),
      controller_(chip.now().spec(), chip.cap_c()),
      timer_(events, [this] { step(); }) {
  for (size_t policy = 0; policy < cpufreq.policies().size(); ++policy) {
    if ((cpufreq.policies()[policy] & cpus).any()) {
      policies_.push_back(policy);
    }
  }
  timer_.start_after({});
}

void FrequencyLoop::step() {
  timer_.start_after(FrequencyPeer::kPeriod);
  ++steps_;
  Chip& chip = chip_->now();
  double hottest_c = std::numeric_limits<double>::lowest();
  for (size_t domain = 0; domain < chip.spec().domains.size(); ++domain) {
    hottest_c = std::max(hottest_c, chip.read(domain).value_or(chip_->cap_c()));
  }
  controller_.set_cap(chip_->cap_c());
  const int limit_mhz = controller_.step(hottest_c);
  for (const size_t policy : policies_) {
    cpufreq_->set_limit(policy, limit_mhz);
  }
}

}  // namespace coolsched::machine
