// Things that real machines do, one at a time, with every CPU capped.
#include <fmt/format.h>
#include <sched.h>
#include <sys/syscall.h>

#include <csignal>
#include <random>

#include "four_cpus.h"
#include "support/files.h"

namespace coolsched::guest {
namespace {

using testing::ContainsRegex;
using testing::HasSubstr;

void expect_nothing_needed_repair(Trial& trial) {
  const nlohmann::json status = trial.status();
  EXPECT_EQ(status.at("attaches"), 1);
  EXPECT_EQ(status.at("ungranted_runs"), 0);
  EXPECT_EQ(status.at("stalled_tasks"), 0);
}

TEST(FourCpus, TheCapHoldsThroughHotplugAtAnyTiming) {
  Trial trial(on_four_cpus({"hot:heat=90:count=4", "bound:heat=90:cpus=2"}));
  trial.rig.run(6s);
  for (const char* pause : {"0", "0.1", "1"}) {
    trial.shell(
        fmt::format("for on in 0 1; do for cpu in 1 2 3; do sleep {}; "
                    "echo $on >/sys/devices/system/cpu/cpu$cpu/online; done; done",
                    pause));
  }
  // A dying CPU's last task is often taken by another CPU, which the kernel does not notice.
  for (int round = 0; round < 12; ++round) {
    trial.shell(
        "for on in 0 1; do for cpu in 1 2 3; do "
        "echo $on >/sys/devices/system/cpu/cpu$cpu/online; done; done");
  }
  const Figures after = trial.run(8s);
  EXPECT_LE(trial.rig.peak_c(), kCapC + 2);
  EXPECT_GE(after.budget_used(), 0.9);
  EXPECT_LE(after.longest_wait_s(), kMaxWaitS);
  // A pick on a CPU that is about to go offline counts as stalled: see the next test.
  EXPECT_EQ(trial.status().at("attaches"), 1);
  EXPECT_EQ(trial.status().at("ungranted_runs"), 0);
}

// The seed moves the two pauses, which are on either side of the lease.
TEST(FourCpus, ACpuIsRepluggedSafelyJustAfterTheDaemonWasStopped) {
  Trial trial(on_four_cpus({"hot:heat=90:count=4"}, Given::kPolesAndHeats));
  std::mt19937_64 random(guest_seed());
  for (int round = 0; round < 6; ++round) {
    trial.daemon.process().signal(SIGSTOP);
    trial.rig.run(std::chrono::milliseconds((random() % 700) + (round % 2 == 0 ? 0 : 1000)));
    trial.daemon.process().signal(SIGCONT);
    trial.shell(fmt::format(
        "sleep 0.{:03}; cd /sys/devices/system/cpu/cpu{}; echo 0 >online; echo 1 >online",
        random() % 300, 1 + (round % 3)));
    ASSERT_TRUE(trial.attaches_within(10s));
  }
  trial.rig.run(2s);
  EXPECT_LE(trial.run(2s).late_peak_c(), kCapC + 2);
  EXPECT_EQ(trial.status().at("scheduling"), true);
}

void set_slice(pid_t task, Nanos slice) {
  // A struct sched_attr: its size and policy, the flags, nice and priority, and the run time.
  std::array<std::int64_t, 6> attr{48, 0, 0, slice.count()};
  ASSERT_EQ(::syscall(SYS_sched_setattr, task, attr.data(), 0), 0);
}

// The kernel stops serving the CPU's queue, waits for RCU's readers, and only then tells us.
TEST(FourCpus, ACpuGoesOfflineAtOnceThoughAnRcuReaderWaitsInItsQueue) {
  Trial trial(on_four_cpus({}, Given::kPoles, {"--heat=odd*=5", "--heat=hot=150"}));
  const std::vector<pid_t> readers = start_rcu_readers(trial);
  const auto replug = [&] {
    for (int round = 0; round < 3; ++round) {
      trial.shell(
          fmt::format("for pid in {}; do taskset -pc 2 $pid; done", fmt::join(readers, " ")));
      trial.rig.run(200ms);
      EXPECT_LT(replug_cpu_2(trial), 2) << "a task had to become overdue";
    }
  };
  replug();
  // The kernel queues these anew only for a real change of their parameters. All readers are of
  // one kind, since an idle one beside a normal one holds up each grace period by its low weight.
  const sched_param none{};
  for (const pid_t reader : readers) {
    ASSERT_EQ(::sched_setscheduler(reader, SCHED_IDLE, &none), 0);
  }
  replug();
  for (const pid_t reader : readers) {
    EXPECT_EQ(::sched_getscheduler(reader), SCHED_IDLE);
    set_slice(reader, 1ms);
  }
  replug();
  EXPECT_THAT(read_attribute(fmt::format("/proc/{}/sched", readers[0])).value_or(""),
              ContainsRegex("se.slice +: +1000000"));
  trial.rig.start("hot:heat=150:count=4");
  EXPECT_GE(trial.run(5s).peak_c(), kCapC - 5) << "the second half must be at the cap";
  replug();
}

TEST(FourCpus, ATaskThatExecutesFromAThreadKeepsItsShareAndHoldsNobodyUp) {
  // Shares follow the heats, so learning those would blur them.
  Trial trial(on_four_cpus({"hot:heat=90:count=7"}, Given::kPolesAndHeats));
  trial.coolctl({"heat", "odd*=90"});
  trial.rig.start({.name = "odd", .heat_c = 90, .command = {"oddjob", "exec"}});
  const Figures figures = trial.run(16s);
  EXPECT_LE(figures.longest_wait_s(), kMaxWaitS);
  EXPECT_GE(figures.work("odd").share, 0.6 * figures.work("hot").share / 7);
  expect_nothing_needed_repair(trial);
}

// The longest wait of six unpinned tasks, as a real-time task takes one CPU after another.
double wait_beside_real_time(Trial& trial) {
  double longest_s = 0;
  for (int cpu = 1; cpu <= 3; ++cpu) {
    const std::string name = fmt::format("realtime{}", cpu);
    trial.rig.start(fmt::format("{}:heat=25:rt=1:cpus={}", name, cpu));
    const Figures figures = trial.run(2s);
    EXPECT_GE(figures.work(name).share, 0.9);
    longest_s = std::max(longest_s, figures.work("six").longest_wait_s);
    trial.rig.workload(name).stop();
  }
  return longest_s;
}

TEST(FourCpus, CoolTasksLeaveARealTimeTasksCpuWithinFiftyMilliseconds) {
  Trial trial(on_four_cpus({"six:heat=5:count=6"}, Given::kPolesAndHeats));
  trial.rig.run(1s);
  EXPECT_LE(wait_beside_real_time(trial), 0.05);
  expect_nothing_needed_repair(trial);
}

TEST(FourCpus, AtTheCapARealTimeTaskAddsNoMoreThanFiftyMillisecondsToAWait) {
  Trial trial(on_four_cpus({"six:heat=60:count=6"}, Given::kPolesAndHeats));
  // Until real-time work's heat is learnt it counts as hot, and all CPUs rest for it.
  trial.rig.start("early:heat=25:rt=1:kind=waker:run=3ms:pause=6ms");
  trial.rig.run(4s);
  trial.rig.workload("early").stop();
  trial.rig.run(4s);
  const double usual_s = trial.run(2s).work("six").longest_wait_s;
  EXPECT_LE(wait_beside_real_time(trial), usual_s + 0.05);
  expect_nothing_needed_repair(trial);
}

TEST(FourCpus, YieldingHandsOverAtLeastHalfAsOftenAsAPipe) {
  Trial trial(on_four_cpus({"hot:heat=90:count=3:cpus=0,2,3"}));
  trial.rig.run(6s);
  const auto hand_overs = [&](const std::string& way) {
    Process& job =
        trial.rig
            .start({.name = way,
                    .heat_c = 90,
                    .command = {"sh", "-c", fmt::format("taskset -c 1 oddjob {0} >/run/{0}", way)}})
            .process();
    EXPECT_TRUE(trial.rig.wait_until([&] { return job.exit_status().has_value(); }, 10s));
    fmt::print("{}: {}\n", way, number_after("/run/" + way, ""));
    return number_after("/run/" + way, "");
  };
  const double by_pipe = hand_overs("pipe");
  EXPECT_GT(by_pipe, 1000);
  EXPECT_GE(hand_overs("yield"), by_pipe / 2);
  EXPECT_EQ(trial.domain().at("throttling"), true);
  EXPECT_LE(trial.rig.peak_c(), kCapC + 2);
}

TEST(FourCpus, AnIdleDaemonCausesNoIowait) {
  Trial trial(on_four_cpus({}));
  const auto iowait_and_pressure = [&] {
    return trial.rig
        .shell("awk '/^cpu / { print $6 }' /proc/stat; grep -o 'total.*' /proc/pressure/io")
        .out;
  };
  const std::string before = iowait_and_pressure();
  trial.rig.run(5s);
  EXPECT_THAT(before, HasSubstr("total="));
  EXPECT_EQ(iowait_and_pressure(), before);
}

TEST(FourCpus, ReclaimIsNotHeldBehindHotWorkAndTheDaemonIsLockedInMemory) {
  Trial trial(on_four_cpus({"hot:heat=90:count=8"}));
  trial.rig.start({.name = "odd", .heat_c = 90, .command = {"oddjob", "pressure"}});
  trial.rig.run(6s);
  const auto ran_and_waited_ns = [&] {
    return numbers_in(trial.rig.shell("cat /proc/$(pidof kswapd0)/schedstat").out);
  };
  const std::vector<double> before = ran_and_waited_ns();
  EXPECT_LE(trial.run(20s).peak_c(), kCapC + 2);
  const std::vector<double> after = ran_and_waited_ns();
  const double ran_ns = after.at(0) - before.at(0);
  fmt::print("kswapd ran {} s, waited {} s\n", ran_ns / 1e9, (after.at(1) - before.at(1)) / 1e9);
  EXPECT_GT(ran_ns, 1e8);
  // A hot task waits for 3.5 times as long as it runs.
  EXPECT_LE(after.at(1) - before.at(1), ran_ns);
  const std::string status = fmt::format("/proc/{}/status", trial.daemon.process().pid());
  EXPECT_GE(number_after(status, "VmLck:"), number_after(status, "VmRSS:"));
  expect_nothing_needed_repair(trial);
}

TEST(FourCpus, ASensorThatNeverMovesIsStuckAndTeachesNoHeats) {
  Rig rig(on_four_cpus({}).chip);
  rig.sensor().stick();
  const Daemon daemon(rig, {});
  rig.start("hot:heat=90:count=4");
  EXPECT_LE(rig.run(29s).peak_c(), kCapC + 1);
  EXPECT_THAT(rig.shell("coolctl status").out, HasSubstr("sensor stuck"));
  EXPECT_THAT(rig.shell("coolctl metrics").out, ContainsRegex("coolsched_sensor_ok[^ ]* 0"));
  const Outcome doctor = rig.shell("coolctl doctor");
  EXPECT_EQ(doctor.status, 1);
  EXPECT_THAT(doctor.out, ContainsRegex("fail +daemon.*stuck"));
  for (const auto& task : nlohmann::json::parse(rig.shell("coolctl tasks --json").out)["tasks"]) {
    EXPECT_TRUE(task.at("comm") != "hot" || task.at("heat_source") == "unknown") << task;
  }
}

TEST(NohzFull, TasksTakeTurnsAsOnAnyCpu) {
  Trial trial(on_four_cpus({}, Given::kPolesAndHeats));
  ASSERT_EQ(read_attribute("/sys/devices/system/cpu/nohz_full"), "2");
  for (const std::string name : {"first", "second", "third"}) {
    trial.rig.start(name + ":heat=5:count=2:cpus=2");
    trial.rig.run(500ms);
    EXPECT_LE(trial.run(2s).work(name).longest_wait_s, 0.02);
    trial.rig.workload(name).stop();
    trial.rig.run(300ms);
  }
}

}  // namespace
}  // namespace coolsched::guest
