#include "policies/policy.h"

#include <gmock/gmock.h>

#include <vector>

#include "support/error.h"

namespace coolsched {
namespace {

Candidate job(double heat, std::int64_t deadline, double weight = 1, double virtual_time = 0) {
  return {{heat}, deadline, weight, virtual_time};
}

bool prefers(std::string_view name, const Candidate& a, const Candidate& b, unsigned seed = 0) {
  return find_policy(name).make(seed)->prefers(a, b);
}

// This is what a policy added to the table has to pass.
TEST(EveryPolicy, IsAStrictWeakOrder) {
  std::vector<Candidate> jobs;
  for (unsigned bits = 0; bits < 24; ++bits) {
    jobs.push_back(job(bits >> 3U, bits & 1U, 1 + (bits & 2U), bits & 4U));
  }
  for (const PolicyEntry& entry : policy_table()) {
    for (unsigned seed = 0; seed < entry.outcomes; ++seed) {
      const auto policy = entry.make(seed);
      for (const Candidate& a : jobs) {
        for (const Candidate& b : jobs) {
          ASSERT_FALSE(policy->prefers(a, b) && policy->prefers(b, a)) << entry.name;
          for (const Candidate& c : jobs) {
            ASSERT_TRUE(!policy->prefers(a, b) || policy->prefers(a, c) || policy->prefers(c, b))
                << entry.name;
          }
        }
      }
    }
  }
}

TEST(Policies, OrderJobsAsTheirNamesSay) {
  EXPECT_TRUE(prefers("coolest-first", job(1, 9), job(2, 1)));
  EXPECT_TRUE(prefers("coolest-first", job(1, 1), job(1, 2)));
  EXPECT_TRUE(prefers("edf", job(2, 1), job(1, 9)));
  EXPECT_TRUE(prefers("edf", job(1, 1), job(2, 1)));
  EXPECT_TRUE(prefers("thresh-hot", job(2, 9), job(1, 1)));
  EXPECT_TRUE(prefers("heat-fair", job(2, 9, 1, 0), job(1, 1, 1, 5)));
}

TEST(Policies, TellApartHeatsThatADoubleCannot) {
  EXPECT_TRUE(prefers("coolest-first", {{2, 0}, 9}, {{2, 1}, 1}));
}

TEST(Policies, RandomMixIsEachOfItsTwoOnce) {
  EXPECT_NE(prefers("random-mix", job(1, 9), job(2, 1), 0),
            prefers("random-mix", job(1, 9), job(2, 1), 1));
}

TEST(Policies, AnUnknownNameGetsTheList) {
  EXPECT_EQ(find_policy("EDF").name, "edf");
  EXPECT_THAT([] { find_policy("fifo"); },
              testing::ThrowsMessage<BadInput>(testing::HasSubstr("coolest-first, edf")));
}

}  // namespace
}  // namespace coolsched
