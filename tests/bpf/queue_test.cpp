// How open CPUs share their time, and move tasks between them.
#include "fixture.h"

namespace coolsched::machine {
namespace {

TEST_F(Bpf, AnOpenCpuIsSharedByNiceWeight) {
  const Thread& plain = start_busy({.allowed = 0b01});
  const Thread& nice = start_busy({.nice = 5, .allowed = 0b01});
  run(4s);
  EXPECT_NEAR(share(nice), 335.0 / (1024 + 335), 0.005);
  EXPECT_NEAR(share(plain) + share(nice), 1, 1e-4);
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

TEST_F(Bpf, NothingIsStolenFromAnotherIslandOrAboveTheCeiling) {
  cap(1);
  run(kSlot);
  const Thread& first = start_busy({.allowed = 0b01});
  Thread& second = start_busy({.allowed = 0b01});
  cap(1, kHeat - 1).pull = 1;
  kernel.set_affinity(second, 0b11);
  run(100ms);
  EXPECT_NEAR(share(first) + share(second), 1, 0.001);
  cap(1, kHeat).island = 1;
  run(100ms);
  EXPECT_NEAR(share(first) + share(second), 1, 0.001);
  cap(1, kHeat).island = 0;
  run(100ms);
  EXPECT_GT(share(first) + share(second), 1.95);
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
  table.changed[0] = 0;
  run(kSlot);
  EXPECT_TRUE(table.tasks[id].dead);
  EXPECT_EQ(table.changed[0], 1U << id);
  EXPECT_NEAR(table.tasks[id].runtime_ns, 25e6, 10);
  EXPECT_EQ(table.queues_in_use, 0);
}

}  // namespace
}  // namespace coolsched::machine
