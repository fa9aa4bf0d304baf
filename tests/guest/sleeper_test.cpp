// Tasks that sleep, wait for others or are told to stop, beside hot work on every CPU.
#include <fmt/core.h>

#include <csignal>

#include "four_cpus.h"
#include "support/files.h"

namespace coolsched::guest {
namespace {

// They all start on CPU 0, where each wakes the next as it lets go of a pipe's lock.
TEST(Sleepers, AThousandThatWakeInAChainLeaveThePicksTheirTurns) {
  Trial trial(on_four_cpus({"many:heat=5:count=1000"}, Given::kPolesAndHeats));
  trial.rig.time_waits();
  EXPECT_LE(trial.run(7s).longest_queued_s(), kMaxWaitS);
  EXPECT_EQ(trial.status().at("stalled_tasks"), 0);
}

TEST(Sleepers, ALightLockHolderBlocksAtMostTwiceAsLongAsUnderTheKernel) {
  Trial trial(on_four_cpus({"hot:heat=90:count=4"}));
  trial.rig.run(6s);
  const auto longest_wait_us = [&](const std::string& name) {
    Process& job =
        trial.rig
            .start(
                {.name = name, .heat_c = 90, .command = {"sh", "-c", "oddjob lock >/run/" + name}})
            .process();
    EXPECT_TRUE(trial.rig.wait_until([&] { return job.exit_status().has_value(); }, 20s));
    fmt::print("{}: {} us\n", name, number_after("/run/" + name, ""));
    return number_after("/run/" + name, "");
  };
  const double ours_us = longest_wait_us("ours");
  EXPECT_EQ(trial.domain().at("throttling"), true);
  EXPECT_GT(ours_us, 0);
  trial.coolctl({"pause"});
  EXPECT_LE(ours_us, 2 * longest_wait_us("kernel"));
}

// Such a task gets a turn once in seconds.
TEST(Sleepers, ATaskThatWaitsIsStoppedFrozenAndKilledWithinATenthOfASecond) {
  Trial trial(on_four_cpus({"hot:heat=90:count=12"}, Given::kPolesAndHeats));
  const std::string group = make_cgroup("starved");
  trial.rig.run(5s);
  const auto holds = [](const std::string& path, const std::string& text) {
    return read_attribute(path).value_or("").find(text) != std::string::npos;
  };
  for (const auto& [file, value] : {std::pair{"idle", "1"}, {"max", "1000 1000000"}}) {
    SCOPED_TRACE(file);
    Process& task =
        trial.rig.start({.name = file, .heat_c = 90, .nice = 19, .cgroup = "starved"}).process();
    const auto acts_in_time = [&](const std::function<bool()>& has_acted) {
      return trial.rig.wait_until(has_acted, 100ms - Rig::kStep);
    };
    trial.rig.run(1s);
    write_attribute(fmt::format("{}/cpu.{}", group, file), value);
    trial.rig.run(1500ms);
    task.signal(SIGSTOP);
    EXPECT_TRUE(
        acts_in_time([&] { return holds(fmt::format("/proc/{}/stat", task.pid()), ") T"); }));
    task.signal(SIGCONT);
    trial.rig.run(500ms);
    write_attribute(group + "/cgroup.freeze", "1");
    EXPECT_TRUE(acts_in_time([&] { return holds(group + "/cgroup.events", "frozen 1"); }));
    write_attribute(group + "/cgroup.freeze", "0");
    trial.rig.run(500ms);
    task.signal(SIGTERM);
    EXPECT_TRUE(acts_in_time([&] { return task.exit_status().has_value(); }));
    write_attribute(group + "/cpu.idle", "0");
  }
}

TEST(BoardSleepers, AMildTaskMissesNoFramesWhileLevelsHoldTheCap) {
  Trial trial({.work = {"hot:watts=10:count=4", "frames:watts=4:kind=waker:run=4ms:pause=12ms"},
               .given = Given::kNothing});
  const Figures figures = trial.run(20s);
  EXPECT_LT(figures.work("frames").jobs.value_or(JobFigures{}).part_missed(), 0.01);
  EXPECT_LE(figures.late_peak_c(), kCapC + 1.5);
  EXPECT_EQ(trial.domain().at("throttling"), true);
}

}  // namespace
}  // namespace coolsched::guest
