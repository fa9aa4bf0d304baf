// The order on one CPU, and the moving of tasks between CPUs.
#include "fixture.h"

namespace coolsched::machine {
namespace {

// Tasks that start together burst together, and until that ends they take even turns.
constexpr Nanos kFirstBursts = 600ms;

TEST_F(Bpf, AnOpenCpuIsSharedByNiceWeight) {
  const Thread& plain = start_busy({.allowed = 0b01});
  const Thread& nice = start_busy({.nice = 5, .allowed = 0b01});
  run(kFirstBursts);
  run(4s);
  EXPECT_NEAR(share(nice), 335.0 / (1024 + 335), 0.005);
  EXPECT_NEAR(share(plain) + share(nice), 1, 1e-4);
}

TEST_F(Bpf, WhereOnlyHeatHasAPriceTasksGetEqualHeat) {
  const Thread& cool = start_busy({.allowed = 0b01});
  const Thread& hot = start_busy({.allowed = 0b01});
  row_of(hot).heat = 3 * kHeat;
  table.staged[0].time_price = 0;
  table.staged[0].heat_price = (__u64{1} << 32U) / kHeat;
  run(kFirstBursts);
  run(4s);
  EXPECT_NEAR(share(cool) / share(hot), 3, 0.1);
}

TEST_F(Bpf, ATaskWithinItsShareRunsAWholeJobAsItWakes) {
  start_busy({.allowed = 0b01});
  const Thread& waker = start_sleeper({.allowed = 0b01}, 30ms, 170ms);
  run(1s);
  run(2s);
  EXPECT_LT(longest_wait_ms(waker), 0.01);
}

TEST_F(Bpf, ATaskThatHardlySleepsGetsNoMoreThanItsShareByWaking) {
  const Thread& busy = start_busy({.allowed = 0b01});
  const Thread& sleeper = start_sleeper({.allowed = 0b01}, 9ms, 100us);
  run(2s);
  EXPECT_GE(share(busy), 0.5);
  EXPECT_GE(share(sleeper), 0.4);
}

class BpfRing : public Bpf, public testing::WithParamInterface<int> {};

// Each of them stays within its share, and has woken the next before it sleeps.
TEST_P(BpfRing, LeavesABusyTaskFourFifthsOfItsHalf) {
  const Thread& busy = start_busy({.allowed = 0b01});
  start_ring(GetParam(), {.allowed = 0b01}, 50us);
  run(4s);
  EXPECT_GE(share(busy), 0.39);
  EXPECT_LE(longest_wait_ms(busy), 100);
}
INSTANTIATE_TEST_SUITE_P(Of, BpfRing, testing::Values(4, 16, 60));

TEST_F(Bpf, WhateverItsWeightAnOverdueTaskGoesFirst) {
  start_busy({.nice = -20, .allowed = 0b01});
  const Thread& light = start_busy({.nice = 19, .allowed = 0b01});
  table.overdue_ns = Nanos(500ms).count();
  run(4s);
  EXPECT_LE(longest_wait_ms(light), 520) << "its share is worth a turn in 3 s";
}

TEST_F(Bpf, TurnsShrinkSoThatALongQueueGoesRoundInTime) {
  std::vector<const Thread*> tasks(50);
  std::ranges::generate(tasks, [&] { return &start_busy({.allowed = 0b01}); });
  table.staged[0].round_ns = Nanos(50ms).count();
  run(200ms);
  run(1s);
  for (const Thread* task : tasks) {
    EXPECT_NEAR(share(*task), 0.02, 0.002);
    EXPECT_LE(longest_wait_ms(*task), 60);
  }
}

TEST_F(Bpf, ANewTaskStartsOnAnIdleCpu) {
  const Thread& first = start_busy({});
  const Thread& second = start_busy({});
  run(kSlot);
  EXPECT_NE(first.cpu, second.cpu);
  EXPECT_LT(longest_wait_ms(second), 0.01);
}

TEST_F(Bpf, ACpuThatRunsOutOfWorkStealsAtOnce) {
  Thread& leaver = start_busy({.allowed = 0b10});
  leaver.resume = [&] { kernel.sleep(leaver); };
  run(kSlot);
  const Thread& first = start_busy({});
  const Thread& second = start_busy({});
  ASSERT_EQ(first.cpu, second.cpu);
  kernel.give_work(leaver, 0.001);
  run(100ms);
  EXPECT_NEAR(share(first) + share(second), 1.99, 0.001);
}

TEST_F(Bpf, NothingIsStolenFromAnotherPartitionOrByAReservedCpu) {
  table.staged[1].pull = 1;
  table.staged[1].partition = 1;
  run(kSlot);
  const Thread& first = start_busy({.allowed = 0b01});
  Thread& second = start_busy({.allowed = 0b01});
  run(2s);
  kernel.set_affinity(second, 0b11);
  run(100ms);
  EXPECT_NEAR(share(first) + share(second), 1, 0.001);
  table.staged[1].partition = 0;
  table.staged[1].reserved = 2 * CS_UNIT_WEIGHT;
  run(100ms);
  EXPECT_NEAR(share(first) + share(second), 1, 0.001);
  table.staged[1].reserved = 0;
  run(100ms);
  EXPECT_GT(share(first) + share(second), 1.95);
}

TEST_F(Bpf, AtTheCapABurstWakesOnTheFasterCpu) {
  const Thread& waker = start_sleeper({}, 2ms, 8ms);
  table.staged[0].priced = table.staged[1].priced = 1;
  for (const int fast : {1, 0}) {
    table.staged[fast].speed = CS_FULL_SPEED;
    table.staged[1 - fast].speed = CS_FULL_SPEED / 2;
    run(100ms);
    EXPECT_EQ(waker.cpu, fast);
  }
}

// The other CPU looks at this one at every second tick, which is the sleeper's period.
class BpfPhase : public Bpf, public testing::WithParamInterface<int> {};

TEST_P(BpfPhase, LightWorkLeavesAReservedCpuThoughItsSleeperKeepsStepWithTheTick) {
  table.staged[0].reserved = 2 * CS_UNIT_WEIGHT;
  start_busy({.nice = 19, .allowed = 0b10});
  Thread& light = start_busy({.nice = 19, .allowed = 0b01});
  run(kFirstBursts + std::chrono::milliseconds(GetParam()));
  start_sleeper({.allowed = 0b01}, 5ms, 3ms);
  run(96ms);
  kernel.set_affinity(light, 0b11);
  run(200ms);
  EXPECT_EQ(light.cpu, 1);
}
INSTANTIATE_TEST_SUITE_P(Of, BpfPhase, testing::Range(0, 8));

class BpfOnFortyCpus : public Bpf {
 protected:
  BpfOnFortyCpus() : Bpf(40) {}
};

TEST_F(BpfOnFortyCpus, TheDaemonFindsTheLastOneIfOnlyThatIsIdle) {
  for (int cpu = 0; cpu < 40; ++cpu) {
    cap(cpu, 4 * kSlot);
    if (cpu < 39) {
      start_busy({.allowed = CpuSet().set(cpu), .cpu = cpu});
    }
  }
  const Thread& daemon = start_sleeper({}, 100us, 10ms);
  table.daemon_tgid = daemon.pid;
  run(100ms);
  EXPECT_EQ(daemon.cpu, 39);
}

TEST_F(Bpf, ThreeBusyTasksOnTwoCpusGetTheSameInTheLongRun) {
  const std::array tasks{&start_busy({}), &start_busy({}), &start_busy({})};
  run(10s);
  for (const Thread* task : tasks) {
    EXPECT_NEAR(share(*task), 2.0 / 3, 0.05);
  }
}

TEST_F(Bpf, ABusyTaskLeavesASmallCoreWhenABigOneIdles) {
  table.cpus[0].place.capacity = CS_FULL_SPEED / 2;
  const Thread& task = start_busy({.cpu = 0});
  ASSERT_EQ(task.cpu, 0);
  run(kSlot);
  EXPECT_EQ(task.cpu, 1);
}

TEST_F(Bpf, ATaskThatExitsLeavesItsRowDeadAndMarkedWithAllItsTime) {
  Thread& task = start_busy({.allowed = 0b01});
  task.resume = [&] { kernel.exit(task); };
  kernel.give_work(task, 0.025);
  const __s32 id = id_of(task);
  run(2 * kSlot);
  table.tasks[id].changed = 0;
  run(kSlot);
  EXPECT_TRUE(table.tasks[id].dead);
  EXPECT_TRUE(table.tasks[id].changed);
  EXPECT_NEAR(table.tasks[id].runtime_ns, 25e6, 10);
  EXPECT_EQ(table.cpus[0].queued, 0);
}

}  // namespace
}  // namespace coolsched::machine
