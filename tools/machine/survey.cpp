#include "tools/machine/survey.h"

#include <fmt/core.h>

#include <algorithm>
#include <cmath>

#include "support/random.h"

namespace coolsched::machine {
namespace {

ChipSpec random_chip(Random& random) {
  const double fast_s = random.log_uniform(0.1, 60);
  const double slow_s = random.log_uniform(std::max(2.0, 3 * fast_s), 400);
  const double fast_share = random.uniform(0.2, 0.6);
  return {.ambient_c = random.uniform(20, 45),
          .poles = {{fast_s, fast_share}, {slow_s, 1 - fast_share}},
          .coupling = random.uniform(0, 0.05),
          .noise_c = random.uniform(0.05, 0.4),
          .step_c = std::ldexp(1, -random.below(4)),
          .period = from_seconds(random.log_uniform(0.01, 2))};
}

}  // namespace

Scenario random_scenario(std::uint64_t seed) {
  Random random(seed);
  Scenario scenario{.chip = random_chip(random)};
  const double budget_c = random.uniform(25, 50);
  scenario.tuning = {.cap_c = scenario.chip.ambient_c + budget_c, .seed = seed};
  scenario.duration = from_seconds(std::max(40.0, 2.5 * scenario.chip.poles.back().tau_s));

  const int cpus = 1 << random.below(7);
  const int sensors = std::min(cpus, 1 << random.below(4));
  const int per_sensor = cpus / sensors;
  for (int sensor = 0; sensor < sensors; ++sensor) {
    scenario.chip.domains.push_back(
        {.cpus = CpuSet().set() >> (kMaxCpus - per_sensor)
                                       << (static_cast<size_t>(sensor) * per_sensor),
         .gain = random.uniform(0.8, 1.3)});
  }
  // Each kind of work has a task for every CPU. Unchecked, the hot kind would use 2 to 3.5 budgets.
  const double hot_c = random.uniform(2, 3.5) * budget_c / per_sensor;
  scenario.work.push_back({.name = "hot", .heat_c = hot_c, .count = cpus});
  for (int kind = random.below(3); kind > 0; --kind) {
    scenario.work.push_back({.name = fmt::format("other{}", kind),
                             .heat_c = hot_c * random.uniform(kind == 1 ? 0.2 : 0.6, 1),
                             .count = cpus});
  }
  scenario.work.push_back({.name = "waker", .heat_c = hot_c / 3, .duty = 0.03});
  return scenario;
}

}  // namespace coolsched::machine
