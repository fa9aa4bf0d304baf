// The cpu controller's weights and quotas, with the daemon's own part for them.
#include "daemon/kernel/cgroups.h"
#include "fixture.h"

namespace coolsched::machine {
namespace {

class BpfCgroups : public Bpf {
 protected:
  // Before each commit, as the bridge does it.
  void run_with_daemon(Nanos span) {
    Timer daemon(events, [&] {
      for (TaskId id = 0; table.tasks[id].pid != 0; ++id) {
        cgroups_.note(id, events.now());
      }
      cgroups_.read_settings();
      cgroups_.release(events.now());
      daemon.start_after(kSlot);
    });
    daemon.start_after({});
    run(span);
  }

 private:
  Weights weights_;
  Cgroups cgroups_{table, weights_};
};

TEST_F(BpfCgroups, TheirSettingsAndParentsAreReadFromTheKernel) {
  const Cgroup outer{.id = 5, .weight = 300, .quota = 25ms};
  const Cgroup inner{.id = 9, .parent = &outer};
  const Thread& task = start_busy({.cgroup = &inner});
  EXPECT_EQ(row_of(task).group, 9);
  EXPECT_EQ(table.groups[9].parent, 5);
  EXPECT_TRUE(table.groups[9].limited);
  EXPECT_EQ(table.groups[5].shares, 3 * 1024);
  EXPECT_NEAR(table.groups[5].quota_cost, 4 * CS_UNIT_COST, 1);
  EXPECT_EQ(table.ignores, 0);
}

TEST_F(BpfCgroups, OneThatHasNoRowIsReported) {
  const Cgroup group{.id = CS_FIRST_AUTOGROUP};
  EXPECT_EQ(row_of(start_busy({.cgroup = &group})).group, CS_ROOT_GROUP);
  EXPECT_EQ(table.ignores, CS_IGNORES_SOME_GROUPS);
}

TEST_F(BpfCgroups, ATasksWeightIsScaledAsTheDaemonSaysOfItsGroup) {
  const Cgroup group;
  start_busy({.allowed = 0b01});
  const Thread& inside = start_busy({.allowed = 0b01, .cgroup = &group});
  table.groups[group.id].scale = table.groups[group.id].most_weight = 3 * CS_UNIT_WEIGHT;
  run(1s);
  run(4s);
  EXPECT_NEAR(share(inside), 0.75, 0.005);
}

TEST_F(BpfCgroups, ATaskOverItsQuotaIsParkedUntilTheDaemonReleasesIt) {
  const Cgroup group{.quota = 20ms};
  table.wants_parking_bell = 1;
  const Thread& task = start_busy({.cgroup = &group});
  run(1s);
  EXPECT_LE(share(task), 0.008);
  EXPECT_TRUE(row_of(task).parked);
  EXPECT_EQ(rings, 1);
  run_with_daemon(1s);
  run_with_daemon(4s);
  EXPECT_NEAR(share(task), 0.2, 0.005);
}

TEST_F(BpfCgroups, AParentsQuotaHoldsForItsChildrenTogether) {
  const Cgroup parent{.id = 2, .quota = 50ms};
  const Cgroup left{.id = 3, .parent = &parent};
  const Cgroup right{.id = 4, .parent = &parent, .quota = 10ms};
  const Thread& free = start_busy({.cgroup = &left});
  const Thread& held = start_busy({.cgroup = &right});
  run_with_daemon(4s);
  EXPECT_NEAR(share(held), 0.1, 0.005);
  EXPECT_NEAR(share(free) + share(held), 0.5, 0.01);
}

}  // namespace
}  // namespace coolsched::machine
