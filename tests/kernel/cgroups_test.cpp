// The bridge's part for cgroups, on a table that no scheduler writes.
#include "daemon/kernel/cgroups.h"

#include <gmock/gmock.h>

#include <memory>

namespace coolsched {
namespace {

using namespace std::chrono_literals;
using testing::ElementsAre;
using testing::IsEmpty;

// Tasks 3, 1 and 2 are parked in group 5, whose parent has a quota of half a CPU.
class Quota : public testing::Test {
 protected:
  Quota() {
    table->groups[5].parent = 4;
    table->groups[4].quota_cost = __u64{2} * CS_UNIT_COST;
    for (const TaskId id : {3, 1, 2}) {
      table->tasks[id] = {.waiting_since_ns = Nanos(100s).count(), .group = 5, .parked = 1};
      cgroups.note(id, 100s);
    }
  }

  std::vector<TaskId> released(Nanos paid_until, Nanos now) {
    table->groups[4].paid_until_ns = paid_until.count();
    cgroups.read_settings();
    const auto ids = cgroups.release(now);
    return {ids.begin(), ids.end()};
  }

  std::unique_ptr<cs_shared> table = std::make_unique<cs_shared>();
  Weights weights;
  Cgroups cgroups{*table, weights};
};

TEST_F(Quota, ReleasesInOrderAsManyAsItCanPayFor) {
  EXPECT_THAT(released(101s, 100s), IsEmpty());
  EXPECT_THAT(released(101s, 101s + 9ms), ElementsAre(3, 1));
  EXPECT_EQ(table->release_count, 2U);
  EXPECT_FALSE(cgroups.is_parked(1));
  EXPECT_TRUE(cgroups.is_parked(2));
}

TEST_F(Quota, ReleasesAllWellBeforeTheWatchdogWhateverTheDebt) {
  EXPECT_THAT(released(999s, 111s), ElementsAre(3, 1, 2));
}

TEST_F(Quota, SettingsThatCannotBeReadAreNamed) {
  EXPECT_THAT(cgroups.ignored(), IsEmpty());
  table->ignores = CS_IGNORES_QUOTAS;
  EXPECT_THAT(cgroups.ignored(), ElementsAre(testing::HasSubstr("cpu.max")));
}

}  // namespace
}  // namespace coolsched
