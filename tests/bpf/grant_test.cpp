// The bucket, the picks, and what happens when no grant comes.
#include "fixture.h"

namespace coolsched::machine {
namespace {

TEST_F(Bpf, ACpuRestsWithAnEmptyBucketAndCountsBothKindsOfTime) {
  const Thread& task = start_busy({.allowed = 0b01});
  run(100ms);
  cap(0);
  run(100ms);
  EXPECT_NEAR(share(task), 0, 1e-4);
  EXPECT_NEAR(row_of(task).runtime_ns, 100e6, 1e4);
  EXPECT_EQ(table.cpus[0].task_ns, row_of(task).runtime_ns);
  cap(0, kSlot);
  run(1ms);
  EXPECT_NEAR(table.cpus[0].idle_ns, 101e6, 1e4);
}

TEST_F(Bpf, ABucketBuysRunTimeByTheTasksHeat) {
  const Thread& task = start_busy({.allowed = 0b01});
  cap(0, 6ms);
  for (const int times : {1, 2, 10}) {
    row_of(task).heat = times * kHeat;
    run(1s);
    EXPECT_NEAR(share(task), 0.6 / times, 0.005) << times;
  }
}

TEST_F(Bpf, CpusThatAreFilledTogetherRestTogether) {
  start_busy({.allowed = 0b01});
  start_busy({.allowed = 0b10});
  cap(0, 5ms);
  cap(1, 5ms);
  run(kSlot);
  for (const Nanos after : {1ms, 4ms, 6ms, 9ms}) {
    run(kSlot + after);
    EXPECT_EQ(table.cpus[0].idle, after > 5ms);
    EXPECT_EQ(table.cpus[1].idle, after > 5ms);
  }
}

TEST_F(Bpf, AnInflowKeepsPlannedWorkRunningAndHotterWorkRingsTheDoorbell) {
  const Thread& task = start_busy({.allowed = 0b01});
  cap(0, 1ms).inflow = kHeat + 1;
  table.wants_doorbell = 1;
  run(1s);
  EXPECT_NEAR(share(task), 1, 1e-3);
  EXPECT_EQ(rings, 0);
  row_of(task).heat = 2 * kHeat;
  run(1s);
  EXPECT_NEAR(share(task), 0.1, 0.01);
  EXPECT_EQ(rings, 1);
}

// Half the speed is an eighth of the power, on a curve with no linear part.
TEST_F(Bpf, ABucketDrainsAtTheLimitThatIsInForce) {
  const Thread& task = start_busy({.allowed = 0b01});
  cap(0, 1ms).top_khz = 2'000'000;
  run(1s);
  EXPECT_NEAR(share(task), 0.1, 0.01);
  table.cpus[0].limit_khz = 1'000'000;
  run(1s);
  EXPECT_NEAR(share(task), 0.8, 0.02);
}

TEST_F(Bpf, APickRunsAheadOfTheOrderAndIsFetchedFromAnotherCpu) {
  const Thread& first = start_busy({.allowed = 0b01});
  const Thread& picked = start_busy({.cpu = 1});
  run(1s);
  pick(0, picked);
  cap(1);
  run(2 * kSlot);
  run(1s);
  EXPECT_EQ(picked.cpu, 0);
  EXPECT_NEAR(share(picked), 1, 0.005);
  EXPECT_NEAR(share(first), 0, 0.005);
}

TEST_F(Bpf, APickNeverRunsOutsideItsAffinity) {
  const Thread& task = start_busy({.allowed = 0b10});
  pick(0, task);
  cap(1);
  run(kSlot);
  run(100ms);
  EXPECT_NEAR(share(task), 0, 1e-4);
}

TEST_F(Bpf, BurstsGoAheadOfAPickForHalfASlotAtMost) {
  const Thread& picked = start_busy({.allowed = 0b01});
  const Thread& waker = start_sleeper({.allowed = 0b01}, 500us, 9ms);
  pick(0, picked);
  table.staged[0].overdraft = CS_NO_LIMIT;
  run(2s);
  run(1s);
  EXPECT_LT(longest_wait_ms(waker), 0.01);
  start_ring(60, {.allowed = 0b01}, 50us);
  run(1s);
  EXPECT_GE(share(picked), 0.45);
}

TEST_F(Bpf, AHeldTaskRunsOnlyAsAPickAndRejoinsTheOrderAfterwards) {
  const Thread& other = start_busy({.allowed = 0b01});
  const Thread& held = start_busy({.allowed = 0b01});
  row_of(held).held = 1;
  cap(0, 4 * kSlot).ordered = 1;
  run(kSlot);
  run(100ms);
  EXPECT_EQ(share(held), 0);
  pick(0, held);
  run(100ms);
  EXPECT_GE(share(held), 0.9);
  row_of(held).held = 0;
  table.staged[0].ordered = 0;
  table.staged[0].pick = CS_NO_TASK;
  run(2s);
  EXPECT_NEAR(share(other), 0.5, 0.03);
}

TEST_F(Bpf, APerCpuKernelThreadNeedsNoHeat) {
  const Thread& bound = start_sleeper({.allowed = 0b01, .is_kthread = true}, 1ms, 4ms);
  cap(0);
  run(1s);
  EXPECT_NEAR(share(bound), 0.2, 0.002);
}

TEST_F(Bpf, APerCpuKernelThreadThatNeverSleepsLeavesOthersTheirShare) {
  const Thread& task = start_busy({.allowed = 0b01});
  start_busy({.allowed = 0b01, .is_kthread = true});
  for (const Nanos paid_for : {4 * kSlot, kSlot / 2}) {
    cap(0, paid_for);
    run(2s);
    EXPECT_GE(share(task), paid_for < kSlot ? 0.24 : 0.48);
    EXPECT_LE(longest_wait_ms(task), 100);
  }
}

TEST_F(Bpf, BurstsOnACpuThatRestsSpendTheOverdraftAndNoMore) {
  const Thread& waker = start_sleeper({.allowed = 0b01}, 100us, 900us);
  run(500us);
  cap(0).overdraft = kHeat * Nanos(2ms).count();
  run(1s);
  EXPECT_NEAR(share(waker), 0.1, 0.002) << "it wants half of the overdraft";
  cap(0).overdraft = kHeat * Nanos(200us).count();
  run(1s);
  EXPECT_LE(share(waker), 0.021);
}

TEST_F(Bpf, ALongBurstLeavesNoDebtThatShutsOutTheNext) {
  const Thread& waker = start_sleeper({.allowed = 0b01}, 100us, 4900us);
  Thread& bound = start_busy({.allowed = 0b01, .is_kthread = true});
  bound.resume = [&] { kernel.sleep(bound); };
  kernel.give_work(bound, 0.5);
  cap(0).overdraft = kHeat * Nanos(1ms).count();
  run(2s);
  ASSERT_FALSE(bound.runnable);
  run(100ms);
  EXPECT_LT(longest_wait_ms(waker), 0.01);
}

TEST_F(Bpf, WithNoCommitCappedCpusKeepATrickleAndOthersRunOn) {
  const Thread& capped = start_busy({.allowed = 0b01});
  const Thread& uncapped = start_busy({.allowed = 0b10});
  cap(0, 4 * kSlot);
  run(kSlot);
  wait(kSlot - 1us);
  EXPECT_FALSE(table.lapsed_at_ns);
  EXPECT_NEAR(share(capped), 1, 1e-3);
  wait(500ms);
  EXPECT_TRUE(table.lapsed_at_ns);
  EXPECT_NEAR(share(capped), 0.05, 0.002);
  EXPECT_NEAR(share(uncapped), 1, 1e-6);
  run(100ms);
  EXPECT_FALSE(table.lapsed_at_ns);
  EXPECT_NEAR(share(capped), 1, 1e-3);
}

TEST_F(Bpf, TheTrickleGrowsOnlyWhileTheDaemonWaitsForALock) {
  const Thread& holder = start_busy({.allowed = 0b01});
  Thread& daemon = start_sleeper({}, 100us, 10s);
  table.daemon_tgid = daemon.pid;
  cap(0);
  for (const bool waits : {true, false}) {
    daemon.waits_for_lock = waits;
    run(kSlot);
    wait(kSlot - 1us);
    for (const double grown : {0.05, 0.1, 0.2, 0.4, 0.8}) {
      wait(200ms);
      EXPECT_NEAR(share(holder), waits ? grown : 0.05, 0.005);
    }
    EXPECT_TRUE(scheduler.is_attached());
  }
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
  table.staged[0].top_khz = 2'000'000;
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
