// The randomised policy of the paper's closing section: one coin, tossed at the start, chooses
// between two reasonable policies.
#include <bit>

#include "policies/policy.h"

namespace coolsched {

std::unique_ptr<Policy> make_random_mix(std::uint64_t seed) {
  const bool heads = std::popcount(seed) % 2 == 0;
  return find_policy(heads ? "coolest-first" : "edf").make(seed);
}

}  // namespace coolsched
