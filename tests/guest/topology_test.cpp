// Unequal CPUs. The guest has two sockets, and two threads to a core, which QEMU numbers in pairs.
#include <fmt/core.h>
#include <sys/mount.h>

#include <csignal>
#include <fstream>

#include "support/files.h"
#include "trial.h"

namespace coolsched::guest {
namespace {

// One sensor over all the CPUs, which have the guest's levels.
Scene on_cpus(const std::string& list, Words work, Words flags = {}) {
  return {.work = std::move(work),
          .given = Given::kPolesAndHeats,
          .flags = std::move(flags),
          .chip = {.domains = {parse_domain(list + ":gain=0.25")},
                   .levels = guest_scenario().chip.levels}};
}

// An emulated CPU has no size, so this only changes what sysfs says.
class SmallCpus {
 public:
  explicit SmallCpus(const std::string& list) {
    std::ofstream("/run/small") << "400\n";
    for (const int cpu : members(parse_cpu_list(list))) {
      files_.push_back(fmt::format("/sys/devices/system/cpu/cpu{}/cpu_capacity", cpu));
      check_call(::mount("/run/small", files_.back().c_str(), nullptr, MS_BIND, nullptr) == 0,
                 "cover cpu_capacity");
    }
  }
  SmallCpus(const SmallCpus&) = delete;
  SmallCpus& operator=(const SmallCpus&) = delete;
  ~SmallCpus() {
    for (const std::string& file : files_) {
      ::umount(file.c_str());
    }
  }

 private:
  Words files_;
};

double share_on(const WorkFigures& work, const std::string& list) {
  double share = 0;
  for (const int cpu : members(parse_cpu_list(list))) {
    share += work.share_by_cpu.at(cpu);
  }
  return share;
}

// A task starts on CPU `from`, and may then roam. Under edf the daemon places the tasks in slots,
// as it does at the cap, and else BPF does.
void expect_move_to_the_second_socket(Words work, int from) {
  // Only a CPU that tasks contend for gives edf a say.
  work.emplace_back("pair:heat=5:count=2:cpus=0");
  Trial trial(on_cpus("0-7", std::move(work)));
  for (const std::string policy : {"heat-fair", "edf"}) {
    trial.coolctl({"policy", policy});
    trial.coolctl({"heat", policy + "=5"});
    Workload& busy = trial.rig.start({.name = policy, .heat_c = 5, .cpus = CpuSet().set(from)});
    trial.rig.run(300ms);
    run_on(parse_cpu_list("0-7"), busy.process().pid());
    EXPECT_GE(share_on(trial.run(1s).work(policy), "4-7"), 0.9) << policy;
    busy.stop();
  }
}

TEST(Topology, ABusyTaskLeavesASmallCoreForABigOneThatIdles) {
  const SmallCpus small("0-3");
  expect_move_to_the_second_socket({}, 2);
}

TEST(Topology, ABusyTaskLeavesASharedCoreForOneThatIdles) {
  ASSERT_EQ(read_attribute("/sys/devices/system/cpu/cpu2/topology/thread_siblings_list"), "2-3");
  expect_move_to_the_second_socket({"bound:heat=5:cpus=2"}, 3);
}

// A real-time task keeps the thief busy until a task waits on each socket. The daemon only
// observes, so that BPF alone chooses. That also takes a far task now and then, so one try would
// not do.
TEST(Caches, ACpuStealsWithinItsOwnFirst) {
  Trial trial(on_cpus("0-7", {}, {"--observe"}));
  for (const auto& [thief, near, far] : {std::tuple{7, 4, 1}, {3, 1, 4}}) {
    const auto start = [&, on = thief](const std::string& name,
                                       const std::string& settings) -> Workload& {
      trial.coolctl({"heat", fmt::format("{}{}=1", name, on)});
      return trial.rig.start(
          parse_work(fmt::format("{0}{1}:heat=1:{2}{1}", name, on, settings)).at(0));
    };
    Workload& keeper = start("keeper", "rt=1:cpus=");
    trial.rig.run(100ms);
    Workload& near_tasks = start("near", fmt::format("count=2:cpus={},", near));
    Workload& far_tasks = start("far", fmt::format("count=2:cpus={},", far));
    constexpr int kTries = 8;
    double share = 0;
    for (int tries = 0; tries < kTries; ++tries) {
      trial.rig.run(200ms);
      keeper.process().signal(SIGSTOP);
      share += trial.rig.run(80ms).work(near_tasks.spec().name).share_by_cpu.at(thief) / kTries;
      keeper.process().signal(SIGCONT);
    }
    for (Workload* done : {&keeper, &near_tasks, &far_tasks}) {
      done->stop();
    }
    fmt::print("the near task had {:.2f} of the thief\n", share);
    EXPECT_GE(share, 0.6);
  }
}

TEST(ManyCpus, TwentyTasksSpreadOverTheTwentyCoresOfForty) {
  Trial trial(on_cpus("0-39", {"spread:heat=0.5:count=20"}, {"--slot=50ms"}));
  const WorkFigures spread = trial.run(3s).work("spread");
  EXPECT_GE(share_on(spread, "32-39"), 3);
  for (size_t core = 0; core < 20; ++core) {
    EXPECT_LE(share_on(spread, fmt::format("{}-{}", 2 * core, (2 * core) + 1)), 1.2) << core;
  }
}

// A receiver that cuts in on the senders takes one message at a time, with about a switch for each.
TEST(Messages, ReceiversTakeMessagesInBatches) {
  constexpr double kMessages = 4 * 20 * 20 * 100;  // groups, senders, receivers, loops
  Trial trial(on_cpus("0-7", {}));
  const double before = number_after("/proc/stat", "ctxt");
  ASSERT_EQ(trial.rig.shell("hackbench -g 4 -l 100", 1min).status, 0);
  EXPECT_LE((number_after("/proc/stat", "ctxt") - before) / kMessages, 0.55);
}

}  // namespace
}  // namespace coolsched::guest
