// Frequency levels on the board, with nothing given. `tools/bench` has the figures beside the
// peers.
#include <fmt/core.h>

#include "support/files.h"
#include "tools/guest/rig/cpufreq.h"
#include "trial.h"

namespace coolsched::guest {
namespace {

// Resting alone does 1.8 at the cap, and the board's formula allows 2.93 once it has warmed up.
constexpr double kWorkWithLevels = 2.8;

void expect_levels_hold_four_hot_tasks(const std::string& governor) {
  Trial trial({.work = {"hot:watts=10:count=4"}, .given = Given::kNothing, .governor = governor});
  const Figures figures = trial.run(32s);
  EXPECT_LE(figures.peak_c(), kCapC + 2);  // as each level is first tried
  EXPECT_LE(figures.late_peak_c(), kCapC + 1);
  EXPECT_GE(figures.total_work, kWorkWithLevels);
  EXPECT_LE(figures.idle, 0.01);
  EXPECT_EQ(trial.domain().at("throttling"), true);
}

TEST(BoardLevels, HoldTheCapWithNoRestUnderSchedutil) {
  expect_levels_hold_four_hot_tasks("schedutil");
}

TEST(BoardLevels, HoldTheCapWithNoRestUnderOndemand) {
  expect_levels_hold_four_hot_tasks("ondemand");
}

TEST(SharedBoardLevels, HoldTheCapWithNoRestUnderPerformance) {
  expect_levels_hold_four_hot_tasks("performance");
}

TEST(BoardLevels, FarBelowTheCapTheGovernorFollowsTheLoad) {
  Trial trial(
      {.work = {"light:watts=5:kind=waker:run=500us:pause=17ms:cpus=1", "busy:watts=2:cpus=2"},
       .given = Given::kNothing});
  for (const char* governor : {"schedutil", "ondemand"}) {
    SCOPED_TRACE(governor);
    reset_cpufreq(trial.rig.chip(), governor);
    const Figures figures = trial.run(6s);
    EXPECT_GE(figures.work("busy").mhz, 1780);
    EXPECT_LE(figures.work("light").mhz, 816);
  }
}

// ondemand samples each CPU from a kernel thread there, a hundred times a second.
TEST(BoardLevels, FarBelowTheCapABusyTaskStaysOnItsCpuAndSoKeepsItsLevel) {
  Trial trial(
      {.work = {"busy:watts=3:cpus=1-3"}, .given = Given::kPolesAndHeats, .governor = "ondemand"});
  const auto moves = [&] {
    const pid_t pid = trial.rig.workload("busy").process().pid();
    const std::string text = read_attribute(fmt::format("/proc/{}/sched", pid)).value_or("");
    return std::stoi(text.substr(text.find(':', text.find("se.nr_migrations")) + 1));
  };
  trial.rig.run(1s);
  const int before = moves();
  EXPECT_GE(trial.run(6s).work("busy").work, 0.95);
  EXPECT_LE(moves() - before, 6);
}

// By their loads alone, all but `seldom` would run at the other end of the range.
TEST(BoardLevels, FarBelowTheCapUclampAndIoBoostActAsUnderTheKernel) {
  Trial trial(
      {.work = {"raised:watts=2:kind=waker:run=8ms:pause=17ms:cpus=1", "lowered:watts=2:cpus=0"},
       .given = Given::kPolesAndHeats});
  trial.rig.start({.name = "often", .watts = 2, .cpus = 0b100, .command = {"oddjob", "io", "200"}});
  trial.rig.start(
      {.name = "seldom", .watts = 2, .cpus = 0b1000, .command = {"oddjob", "io", "2000"}});
  trial.shell(fmt::format("uclampset -m 1024 -p {} && uclampset -M 400 -p {}",
                          trial.rig.workload("raised").process().pid(),
                          trial.rig.workload("lowered").process().pid()));
  for (const char* scheduler : {"ours", "the kernel's"}) {
    SCOPED_TRACE(scheduler);
    const Figures figures = trial.run(3s);
    EXPECT_GE(figures.work("raised").mhz, 1416);
    EXPECT_LE(figures.work("lowered").mhz, 816);
    EXPECT_GE(figures.work("often").mhz, 1416);
    EXPECT_LE(figures.work("seldom").mhz, 816);
    trial.coolctl({"pause"});
  }
}

// Those of cpufreq and a CPU's `online`. Hotplug may in turn be waiting for the loop.
TEST(BoardLevels, TheLoopOpensNoFileThatHotplugLocks) {
  Trial trial({.work = {"cool:watts=1"}});
  const std::string tracing = "/sys/kernel/tracing";
  trial.shell(
      fmt::format("mountpoint -q {0} || mount -t tracefs none {0}; cd {0} && echo >trace && "
                  "echo 'p:opens do_sys_openat2 path=+0($arg2):ustring' >kprobe_events && "
                  "echo 'common_pid == {1}' >events/kprobes/opens/filter && echo 1 "
                  ">events/kprobes/opens/enable",
                  tracing, trial.daemon.process().pid()));
  trial.shell("cd /sys/devices/system/cpu/cpu2; echo 0 >online; sleep 0.1; echo 1 >online");
  for (const char* request : {"reload", "status", "tasks", "pause", "resume"}) {
    trial.coolctl({request});
  }
  const std::string opened =
      trial.rig
          .shell("cd " + tracing +
                 "; echo 0 >events/kprobes/opens/enable; grep -o 'path=.*' trace | sort -u; "
                 "echo >trace; echo >kprobe_events")
          .out;
  EXPECT_THAT(opened, testing::HasSubstr("/cpu2/topology/"));
  EXPECT_THAT(opened, testing::Not(testing::ContainsRegex("cpufreq|cpu[0-9]+/online")));
}

}  // namespace
}  // namespace coolsched::guest
