// What a grant lets run, the bursts of tasks that wake, and what happens when no grant comes.
#include "fixture.h"

namespace coolsched::machine {
namespace {

TEST_F(Bpf, ACpuIdlesWhenNobodyIsGrantedAndCountsBothKindsOfTime) {
  const Thread& task = start_busy({.allowed = 0b01});
  run(100ms);
  cap(0);
  run(100ms);
  EXPECT_NEAR(share(task), 0, 1e-4);
  EXPECT_NEAR(row_of(task).runtime_ns, 100e6, 1e4);
  EXPECT_EQ(table.cpus[0].task_ns, row_of(task).runtime_ns);
  cap(0, kHeat);
  run(1ms);
  EXPECT_NEAR(table.cpus[0].idle_ns, 101e6, 1e4);
}

TEST_F(Bpf, TheCeilingLetsOnlyCoolTasksRun) {
  const Thread& cool = start_busy({.allowed = 0b01});
  const Thread& hot = start_busy({.allowed = 0b01});
  row_of(hot).heat = kHeat + 1;
  cap(0, kHeat);
  run(1s);
  EXPECT_NEAR(share(cool), 1, 1e-3);
  EXPECT_NEAR(share(hot), 0, 1e-4);
}

TEST_F(Bpf, APickRunsAheadOfTheCeilingAndIsFetchedFromAnotherCpu) {
  const Thread& cool = start_busy({.allowed = 0b01});
  const Thread& hot = start_busy({.cpu = 1});
  row_of(hot).heat = 2 * kHeat;
  cap(0, kHeat);
  cap(1);
  run(kSlot);
  cap(0, kHeat).picks[1] = id_of(hot);
  run(1s);
  EXPECT_EQ(hot.cpu, 0);
  EXPECT_NEAR(share(hot), 1, 1e-4);
  EXPECT_NEAR(share(cool), 0, 1e-4);
}

TEST_F(Bpf, APickNeverRunsOutsideItsAffinity) {
  const Thread& task = start_busy({.allowed = 0b10});
  cap(0).picks[1] = id_of(task);
  cap(1);
  run(100ms);
  EXPECT_NEAR(share(task), 0, 1e-4);
}

TEST_F(Bpf, APicksShortTurnEndsOnTimeAndTheSecondPickHasTheRest) {
  const Thread& first = start_busy({.allowed = 0b01});
  const Thread& second = start_busy({.allowed = 0b01});
  cs_grant& grant = cap(0);
  grant.picks[0] = id_of(first);
  grant.turn_ns[0] = 1'500'000;
  grant.picks[1] = id_of(second);
  run(kSlot);
  run(1s);
  EXPECT_NEAR(share(first), 0.15, 0.001);
  EXPECT_NEAR(share(second), 0.85, 0.001);
}

TEST_F(Bpf, APerCpuKernelThreadNeedsNoGrant) {
  const Thread& bound = start_sleeper({.allowed = 0b01, .is_kthread = true}, 1ms, 4ms);
  cap(0);
  run(1s);
  EXPECT_NEAR(share(bound), 0.2, 0.002);
}

TEST_F(Bpf, TheDoorbellRingsOnceWhenATaskIsLeftWaitingIfTheCommitAsked) {
  cap(0);
  run(kSlot);
  start_busy({.allowed = 0b01});
  EXPECT_EQ(rings, 0);
  table.wants_doorbell = 1;
  start_busy({.allowed = 0b01});
  start_busy({.allowed = 0b01});
  EXPECT_EQ(rings, 1);
}

TEST_F(Bpf, ATaskWithinItsShareCutsInOnABusyOneAsItWakes) {
  start_busy({.allowed = 0b01});
  const Thread& waker = start_sleeper({.allowed = 0b01}, 1ms, 9ms);
  run(100ms);
  run(1s);
  EXPECT_LT(longest_wait_ms(waker), 0.01);
}

TEST_F(Bpf, ATaskThatHardlySleepsGetsNoMoreThanItsShareByWaking) {
  const Thread& busy = start_busy({.allowed = 0b01});
  start_sleeper({.allowed = 0b01}, 9ms, 100us);
  run(2s);
  EXPECT_NEAR(share(busy), 0.5, 0.05);
}

TEST_F(Bpf, BurstsOnACpuThatRestsSpendTheAllowanceAndNoMore) {
  const Thread& waker = start_sleeper({.allowed = 0b01}, 100us, 900us);
  run(500us);
  cap(0).burst_allowance = kHeat * Nanos(2ms).count();
  run(1s);
  EXPECT_NEAR(share(waker), 0.1, 0.002) << "it wants half of the allowance";
  EXPECT_NEAR(table.cpus[0].burst_ns, 100e6, 2e6);
  cap(0).burst_allowance = kHeat * Nanos(200us).count();
  run(1s);
  EXPECT_LE(share(waker), 0.021);
}

TEST_F(Bpf, WithNoCommitCappedCpusKeepATrickleAndOthersRunOn) {
  const Thread& capped = start_busy({.allowed = 0b01});
  const Thread& uncapped = start_busy({.allowed = 0b10});
  cap(0, kHeat);
  run(kSlot);
  wait(kSlot - 1us);
  EXPECT_FALSE(table.grants_lapsed);
  EXPECT_NEAR(share(capped), 1, 1e-3);
  wait(500ms);
  EXPECT_TRUE(table.grants_lapsed);
  EXPECT_NEAR(share(capped), 0.05, 0.002);
  EXPECT_NEAR(share(uncapped), 1, 1e-6);
  run(100ms);
  EXPECT_FALSE(table.grants_lapsed);
  EXPECT_NEAR(share(capped), 1, 1e-3);
}

TEST_F(Bpf, AtTheEndOfTheLeaseItHandsTheMachineBackAndSaysWhy) {
  const Thread& task = start_busy({.allowed = 0b01});
  cap(0);
  run(kSlot);
  wait(kSlot + Nanos(CS_LEASE_NS) - 1ms);
  EXPECT_TRUE(scheduler.is_attached());
  wait(2ms);
  EXPECT_FALSE(scheduler.is_attached());
  EXPECT_EQ(table.exit_code, CS_EXIT_LEASE_EXPIRED);
  EXPECT_EQ(rings, 1);
  wait(100ms);
  EXPECT_NEAR(share(task), 1, 1e-6);
}

TEST_F(Bpf, WithNoRowLeftItUnloadsItselfAndTheForkSucceeds) {
  std::ranges::fill(table.claimed, ~__u64{0});
  const Thread& task = start_busy({});
  run(100ms);
  EXPECT_EQ(table.exit_code, CS_EXIT_TABLE_FULL);
  EXPECT_NEAR(share(task), 1, 1e-3);
}

TEST_F(Bpf, ItWeighsRunTimeByTheFrequencyThatTheDriverAnnounces) {
  table.staged[0].top_khz = table.staged[0].limit_khz = 2'000'000;
  scheduler.announce_frequency(0, 1000);
  run(kSlot);
  start_busy({.allowed = 0b01});
  run(100ms);
  const cs_cpu& cpu = table.cpus[0];
  EXPECT_NEAR(cpu.speed_ns, cpu.task_ns / 2.0, 100);
  EXPECT_NEAR(cpu.cube_ns, cpu.task_ns / 8.0, 100);
  EXPECT_GT(cpu.task_ns, 90e6);
}

}  // namespace
}  // namespace coolsched::machine
