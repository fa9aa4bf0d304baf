// After each fault no task is lost, the kernel reports no stall, and the cap is held again.
#include <fmt/core.h>

#include <csignal>

#include "daemon/protocol/client.h"
#include "trial.h"

namespace coolsched::guest {
namespace {

// The mix, learnt and at the cap.
class Fault : public testing::Test, public Trial {
 protected:
  Fault() : Trial({.work = {"mix"}}) { rig.run(8s); }

  void expect_sensor_fault_is_survived(const std::string& state,
                                       const std::function<void(StubSensor&)>& fault) {
    SCOPED_TRACE(state);
    const double margin_c = domain().at("margin_c");
    fault(rig.sensor());
    const Figures blind = run(16s);
    EXPECT_LE(blind.peak_c(), kCapC + 1);
    EXPECT_GE(blind.busy, 0.5);
    EXPECT_EQ(domain().at("sensor_state"), state);
    EXPECT_GT(domain().at("margin_c"), margin_c);
    rig.sensor().recover();
    expect_recovery();
    EXPECT_EQ(domain().at("sensor_state"), "ok");
    EXPECT_LE(error_c("temp_c"), 2);
  }

  // Several, since one may be lucky in where the round of turns stands.
  bool newcomers_answer() {
    for (int i = 0; i < 6; ++i) {
      const Process newcomer({"sh", "-c", "taskset -c 1 sh -c 'echo here'"});
      if (!rig.wait_until([&] { return newcomer.out() == "here\n"; }, 5s)) {
        return false;
      }
    }
    return true;
  }

  // Ends with the load still running. A round of some kinds of work takes several turns.
  Figures expect_load_is_survived(const std::string& name, const std::string& settings,
                                  double longest_round_s = 15) {
    // One shell waits on the capped CPU, as at a prompt. Others start there, and anywhere.
    Process waiting({"taskset", "-c", "1", "sh", "-c", "trap 'echo here' USR1; sleep 999 & wait"});
    rig.time_waits();
    rig.run(2s);
    rig.start(name + ":" + settings);
    Figures loaded = run(35s);  // longer than the kernel's watchdog
    EXPECT_LE(loaded.peak_c(), kCapC + 2);
    EXPECT_LE(loaded.longest_queued_s(), kMaxWaitS);
    EXPECT_LE(loaded.longest_wait_s(), longest_round_s);
    EXPECT_GE(rig.workload(name).least_progress(), 0.25);
    waiting.signal(SIGUSR1);
    EXPECT_TRUE(rig.wait_until([&] { return waiting.out() == "here\n"; }, 5s));
    EXPECT_EQ(rig.shell("echo here", 5s).out, "here\n");
    EXPECT_TRUE(newcomers_answer());
    EXPECT_EQ(status().at("attaches"), 1);
    return loaded;
  }

  void expect_recovery_from(const std::string& name) {
    rig.workload(name).stop();
    expect_recovery();
  }
};

TEST_F(Fault, AStoppedDaemonHandsOverWithinTwoSecondsAndReturns) {
  daemon.process().signal(SIGSTOP);
  ASSERT_TRUE(detaches_within(2s - Rig::kStep));
  EXPECT_NEAR(run(2s).work("hot").share, 0.485, 0.03);
  daemon.process().signal(SIGCONT);
  expect_recovery();
}

// The daemon may be late because it waits for a lock that one of them holds.
TEST(EachKernel, TasksKeepATrickleOfTimeWhileTheDaemonIsLate) {
  Trial trial({.work = {"hot:heat=90:count=2"}, .given = Given::kPolesAndHeats});
  trial.rig.run(2s);
  trial.daemon.process().signal(SIGSTOP);
  trial.rig.run(200ms);
  const Figures late = trial.run(600ms);
  trial.daemon.process().signal(SIGCONT);
  EXPECT_NEAR(late.work("hot").share, 0.06, 0.04);
  trial.rig.run(1s);
  EXPECT_EQ(trial.status().at("attaches"), 1);
  EXPECT_EQ(trial.status().at("ungranted_runs"), 0);
}

TEST_F(Fault, TheSensorVanishesAndReturnsUnderANewNumber) {
  const std::string old_path = rig.sensor().input_path();
  expect_sensor_fault_is_survived("missing", &StubSensor::vanish);
  EXPECT_NE(rig.sensor().input_path(), old_path);
}

TEST_F(Fault, TheSensorJumpsToEitherEndOfItsRange) {
  for (const double temp_c : {-128, 127}) {
    expect_sensor_fault_is_survived("implausible", [=](auto& sensor) { sensor.stick_at(temp_c); });
  }
}

TEST_F(Fault, ACpuGoesOfflineAndOnline) {
  shell("echo 0 >/sys/devices/system/cpu/cpu1/online");
  EXPECT_LE(run(4s).longest_wait_s(), kMaxWaitS);
  EXPECT_TRUE(sched_ext_enabled());
  shell("echo 1 >/sys/devices/system/cpu/cpu1/online");
  // The kernel broke the tasks' affinity when their only CPU went.
  for (const char* name : {"hot", "cool", "waker"}) {
    shell("taskset -pc 1 " + std::to_string(rig.workload(name).process().pid()));
  }
  expect_recovery();
}

// Stops short of the devices, which an emulator does not wake as a machine does.
TEST_F(Fault, TheMachineSuspendsAndResumes) {
  shell("echo 1 >/sys/module/suspend/parameters/pm_test_delay && echo freezer >/sys/power/pm_test");
  shell("echo mem >/sys/power/state");
  EXPECT_THAT(kernel_log(), testing::HasSubstr("PM: suspend exit"));
  expect_recovery();
}

TEST_F(Fault, AfterSysrqSItStaysOffUntilAsked) {
  shell("echo S >/proc/sysrq-trigger");
  ASSERT_TRUE(detaches_within(1s));
  EXPECT_FALSE(attaches_within(20s));
  EXPECT_EQ(status().at("scheduling"), false);
  EXPECT_THAT(status().at("detail").get<std::string>(), testing::HasSubstr("sysrq"));
  coolctl({"resume"});
  expect_recovery();
}

TEST_F(Fault, ARealTimeTasksHeatComesOutOfTheBudget) {
  rig.start("realtime:heat=60:rt=1:kind=waker:run=3ms:pause=10ms");
  const Figures shared = run(20s);
  EXPECT_NEAR(shared.work("realtime").share, 0.3, 0.02);
  EXPECT_LE(shared.peak_c(), kCapC + 4);
  EXPECT_LE(shared.late_peak_c(), kCapC + 1);
  expect_recovery_from("realtime");
}

TEST_F(Fault, ARealTimeTaskHogsTheCpu) {
  allow_ejection();
  rig.start("hog:heat=30:rt=1");
  EXPECT_GE(run(40s).work("hog").share, 0.9);
  expect_recovery_from("hog");
}

TEST_F(Fault, FiveHundredHotTasksAllProgress) {
  // It asks for about half of its share, which is under a thousandth of the CPU.
  coolctl({"heat", "napper=90"});
  rig.start("napper:heat=90:kind=sleeper:run=80us:pause=220ms");
  const Figures loaded = expect_load_is_survived("crowd", "heat=90:count=500", 6);
  EXPECT_LE(loaded.work("napper").latency_p50_ms.value_or(1000), 3);
  expect_recovery_from("crowd");
}

TEST_F(Fault, AForkStormStarvesNobody) {
  expect_load_is_survived("storm", "heat=90:kind=storm:count=8");
  expect_recovery_from("storm");
}

TEST_F(Fault, AffinityChangesAllTheTime) {
  expect_load_is_survived("hopper", "heat=90:kind=hopper:count=4:cpus=0-1:run=2ms");
  expect_recovery_from("hopper");
}

TEST_F(Fault, TwoHundredPolicySwitchesLoseNoSlot) {
  const Words policies = {"coolest-first", "edf", "thresh-hot", "random-mix", "heat-fair"};
  const nlohmann::json before = status();
  for (size_t i = 0; i < 200; ++i) {
    Client().set_policy(policies[i % policies.size()]);
    rig.run(Rig::kStep);
  }
  const nlohmann::json after = status();
  EXPECT_EQ(after.at("lost_slots"), before.at("lost_slots"));
  EXPECT_GT(after.at("slots"), before.at("slots").get<int>() + 200);
  EXPECT_EQ(after.at("attaches"), 1);
  EXPECT_LE(rig.peak_c(), kCapC + 1);
  expect_recovery();
}

// An hour, so ctest leaves it to `tools/test --soak`. Every five minutes: two at the cap with
// processes coming and going, three far below it, and clients throughout.
TEST(Soak, MemoryAndDescriptorsStayFlat) {
  Trial trial({.work = {"mix", "jobs:heat=70:kind=stream:run=50ms"}, .given = Given::kNothing});
  const auto signal_the_busy = [&](int signal) {
    for (const char* name : {"hot", "cool", "jobs"}) {
      trial.rig.workload(name).process().signal(signal);
    }
  };
  std::vector<CostFigures> costs;
  for (int round = 0; round < 12; ++round) {
    signal_the_busy(SIGCONT);
    EXPECT_LE(trial.run(2min).peak_c(), kCapC + 2);
    trial.shell("for i in 1 2 3 4 5; do coolctl status; coolctl tasks; coolctl metrics; done");
    signal_the_busy(SIGSTOP);
    costs.push_back(trial.run(3min).daemon.value_or(CostFigures{}));
    std::fflush(stdout);
  }
  EXPECT_GT(costs[1].resident_mb, 0);
  EXPECT_NEAR(costs.back().resident_mb, costs[1].resident_mb, 0.5);
  EXPECT_EQ(costs.back().descriptors, costs[1].descriptors);
  EXPECT_EQ(trial.status().at("attaches"), 1);
}

TEST(EachKernel, AttachesAgainBesideHundredsOfBusyTasks) {
  Trial trial({.work = {"many:heat=5:count=300:cpus=0-1"}, .given = Given::kPolesAndHeats});
  // None may be born while the kernel unloads us; see docs/operating.md.
  ASSERT_TRUE(trial.rig.wait_until([&] { return trial.rig.workload("many").rounds() > 0; }, 20s));
  trial.rig.run(2s);
  trial.daemon.process().signal(SIGSTOP);
  ASSERT_TRUE(trial.detaches_within(5s));
  trial.daemon.process().signal(SIGCONT);
  EXPECT_TRUE(trial.attaches_within(30s));
}

}  // namespace
}  // namespace coolsched::guest
