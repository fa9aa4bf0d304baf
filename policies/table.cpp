#include <fmt/core.h>

#include <array>
#include <string>

#include "policies/policy.h"
#include "support/error.h"
#include "support/text.h"

namespace coolsched {

// Declares the factory that the policy's own file defines, and gives its address.
#define FACTORY(function)                                   \
  [](std::uint64_t seed) {                                  \
    extern std::unique_ptr<Policy> function(std::uint64_t); \
    return function(seed);                                  \
  }

std::span<const PolicyEntry> policy_table() {
  static const auto table = std::to_array<PolicyEntry>({
      {"heat-fair", "share time below the cap, and heat at it", FACTORY(make_heat_fair)},
      {"coolest-first", "the coolest job that fits", FACTORY(make_coolest_first)},
      {"edf", "the earliest deadline that fits", FACTORY(make_edf)},
      {"thresh-hot", "the hottest job that fits", FACTORY(make_thresh_hot)},
      {"random-mix", "coolest-first or edf, by one seeded coin", FACTORY(make_random_mix), 2},
      {"look-ahead", "edf, but slower or later where that saves a job", FACTORY(make_look_ahead)},
  });
  return table;
}

const PolicyEntry& find_policy(std::string_view name) {
  const std::string wanted = lower_case(name);
  std::string names;
  for (const PolicyEntry& entry : policy_table()) {
    if (entry.name == wanted) {
      return entry;
    }
    names += fmt::format("{}{}", names.empty() ? "" : ", ", entry.name);
  }
  throw BadInput(fmt::format("unknown policy {}; choose one of {}", quote(name), names));
}

}  // namespace coolsched
