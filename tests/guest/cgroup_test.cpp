// cpu.weight, cpu.idle and cpu.max, with all four CPUs capped.
#include <fmt/core.h>

#include <csignal>
#include <iterator>
#include <numeric>

#include "four_cpus.h"
#include "support/files.h"

namespace coolsched::guest {
namespace {

void set(const std::string& group, const std::string& file, const std::string& value) {
  write_attribute(make_cgroup(group) + "/" + file, value);
}

double used_s(const std::string& group) {
  return number_after("/sys/fs/cgroup/" + group + "/cpu.stat", "usage_usec") / 1e6;
}

// In CPUs, by the kernel's own accounts.
std::vector<double> use_over(Trial& trial, Nanos span, const Words& groups) {
  std::vector<double> used;
  std::ranges::transform(groups, std::back_inserter(used), used_s);
  const Nanos start = monotonic_now();
  trial.rig.run(span);
  for (size_t i = 0; i < groups.size(); ++i) {
    used[i] = (used_s(groups[i]) - used[i]) / to_seconds(monotonic_now() - start);
    fmt::print("{}: {:.4f}\n", groups[i], used[i]);
  }
  return used;
}

void expect_nothing_amiss(Trial& trial) {
  const nlohmann::json status = trial.status();
  EXPECT_EQ(status.at("attaches"), 1);
  EXPECT_EQ(status.at("ungranted_runs"), 0);
  EXPECT_EQ(status.at("ignored_cgroup_settings"), nlohmann::json::array());
}

// By weight these get 1/2, 3/8 and 1/8, whatever their numbers of tasks.
Words nested_work(const std::string& root, double heat_c) {
  set(root + "/b/big", "cpu.weight", "300");
  return {fmt::format("a:heat={}:count=3:cgroup={}/a", heat_c, root),
          fmt::format("big:heat={}:count=4:cgroup={}/b/big", heat_c, root),
          fmt::format("small:heat={}:count=8:cgroup={}/b/small", heat_c, root)};
}

// The kernel's own shares are up to a tenth off these, so they are only printed. Over 4 s, the
// smallest of ours would vary by nearly a tenth.
TEST(Cgroups, NestedWeightsShareTimeAndFollowAChange) {
  Trial trial(on_four_cpus(nested_work("time", 5), Given::kPolesAndHeats));
  const Words groups = {"time/a", "time/b/big", "time/b/small"};
  for (const auto& [weight, due] :
       {std::pair{"100", std::array{2.0, 1.5, 0.5}}, {"25", {0.8, 2.4, 0.8}}}) {
    set("time/a", "cpu.weight", weight);
    trial.rig.run(1s);
    const std::vector<double> used = use_over(trial, 12s, groups);
    for (size_t i = 0; i < groups.size(); ++i) {
      EXPECT_NEAR(used[i] / due.at(i), 1, 0.12) << groups[i] << " at " << weight;
    }
    trial.coolctl({"pause"});
    trial.rig.run(1s);
    use_over(trial, 3s, groups);
    trial.coolctl({"resume"});
  }
}

TEST(Cgroups, AtTheCapWeightsShareTheHeatAndAnIdleGroupGetsLittle) {
  // Shares follow the heats, so learning those would blur them.
  Trial trial(on_four_cpus(nested_work("heat", 90), Given::kPolesAndHeats));
  trial.rig.time_waits();
  const Figures figures = trial.run(16s);
  EXPECT_LE(figures.peak_c(), kCapC + 2);
  EXPECT_GE(figures.budget_used(), 0.9);
  EXPECT_NEAR(figures.work("a").heat_share / 0.5, 1, 0.15);
  EXPECT_NEAR(figures.work("big").heat_share / 0.375, 1, 0.15);
  EXPECT_NEAR(figures.work("small").heat_share / 0.125, 1, 0.15);

  set("heat/b", "cpu.idle", "1");
  const Figures idle = trial.run(8s);
  EXPECT_GE(idle.work("a").heat_share, 0.9);
  EXPECT_LE(idle.longest_queued_s(), kMaxWaitS);
  EXPECT_LE(idle.longest_wait_s(), kMaxWaitS);
  expect_nothing_amiss(trial);
}

TEST(Cgroups, NestedQuotasHoldCoolAndAtTheCapAndFollowAChange) {
  set("outer", "cpu.max", "60000 100000");
  set("outer/inner", "cpu.max", "10000 100000");
  // With heats to learn, a probe could keep a group from its quota for half a second.
  Trial trial(
      on_four_cpus({"inner:heat=20:cgroup=outer/inner", "rest:heat=20:count=5:cgroup=outer/rest"},
                   Given::kPolesAndHeats, {"--heat=hot=120"}));
  const auto expect_use = [&](double outer, double inner) {
    trial.rig.run(500ms);
    const std::vector<double> used = use_over(trial, 7s, {"outer", "outer/inner"});
    EXPECT_NEAR(used[0] / outer, 1, 0.1);
    EXPECT_LE(used[1] / inner, 1.1);
    return used[1] / inner;
  };
  expect_use(0.6, 0.1);
  set("outer", "cpu.max", "250000 100000");
  EXPECT_GE(expect_use(2.5, 0.1), 0.9);

  set("outer", "cpu.max", "10000 20000");
  set("outer/inner", "cpu.max", "5000 100000");
  trial.rig.start("hot:heat=120:count=4");
  trial.rig.run(5s);
  EXPECT_GE(expect_use(0.5, 0.05), 0.9);
  EXPECT_EQ(trial.domain().at("throttling"), true);
  EXPECT_LE(trial.rig.peak_c(), kCapC + 2);
  expect_nothing_amiss(trial);
}

// Taking a CPU offline waits for RCU's readers, and this quota would keep one parked for seconds.
TEST(Cgroups, ATaskOverItsQuotaDoesNotHoldUpRcu) {
  Trial trial(on_four_cpus({}, Given::kPoles, {"--heat=odd*=5"}));
  start_rcu_readers(trial, "readers");
  trial.rig.run(500ms);
  set("readers", "cpu.max", "1000 1000000");
  trial.rig.run(500ms);
  EXPECT_LT(replug_cpu_2(trial), 2);
  EXPECT_LT(use_over(trial, 1s, {"readers"})[0], 0.05);
  set("readers", "cpu.max", "max");
}

TEST(Cgroups, ATinyQuotaOverManyTasksDoesNotTripTheWatchdog) {
  Trial trial(on_four_cpus({"many:heat=5:count=200:cgroup=tiny"}, Given::kPolesAndHeats));
  trial.rig.run(1s);
  set("tiny", "cpu.max", "1000 100000");
  trial.rig.run(5s);
  EXPECT_NEAR(use_over(trial, 45s, {"tiny"})[0] / 0.01, 1, 0.1);
  set("tiny", "cpu.max", "max");
  trial.rig.run(500ms);
  EXPECT_GE(use_over(trial, 1s, {"tiny"})[0], 3.5);
  EXPECT_EQ(trial.status().at("stalled_tasks"), 0);
  expect_nothing_amiss(trial);
}

TEST(Cgroups, AThousandShareByTheirWeights) {
  Trial trial(on_four_cpus({}, Given::kPoles, {"--heat=many=5"}));
  // They sleep first. Else they start in a lock convoy that outlasts this test, under any
  // scheduler.
  const Workload& many = trial.rig.start(
      {.name = "many", .heat_c = 5, .count = 1000, .start = 8s, .cgroup = "all/start"});
  ASSERT_TRUE(trial.rig.wait_until([&] { return many.least_progress() > 0; }, 20s));
  const std::vector<int> all = processes_in("/sys/fs/cgroup/all/start");
  ASSERT_EQ(all.size(), 1000);
  for (size_t i = 0; i < all.size(); ++i) {
    const std::string group = fmt::format("all/{}", i);
    set(group, "cpu.weight", i % 2 == 0 ? "100" : "200");
    set(group, "cgroup.procs", std::to_string(all[i]));
  }
  // Of the light and the heavy half. It pauses often, so as not to drive the tasks off CPU 0.
  const auto totals_s = [&] {
    std::array<double, 2> totals{};
    for (size_t i = 0; i < all.size(); ++i) {
      totals.at(i % 2) += to_seconds(cpu_time_of(all[i]));
      if (i % 20 == 0) {
        trial.rig.run(Rig::kStep);
      }
    }
    return totals;
  };
  trial.rig.time_waits();
  trial.rig.run(4s);
  const std::array before = totals_s();
  const Figures figures = trial.run(8s);
  EXPECT_LE(figures.longest_queued_s(), kMaxWaitS);
  EXPECT_LE(figures.longest_wait_s(), kMaxWaitS);
  const std::array after = totals_s();
  const double light_s = after[0] - before[0];
  const double light_share = light_s / (light_s + after[1] - before[1]);
  fmt::print("the light half has {:.3f} of the time\n", light_share);
  EXPECT_NEAR(light_share * 3, 1, 0.15);
  expect_nothing_amiss(trial);
}

// Each session has an autogroup of its own.
TEST(EachKernel, SharesACpuBetweenSessionsAndNotTheirTasks) {
  const std::string knob = "/proc/sys/kernel/sched_autogroup_enabled";
  const double was_enabled = number_after(knob, "");
  write_attribute(knob, "1");
  // With its heat to learn, a shell could be probed, and get four times its share.
  Trial trial({.flags = {"--heat=sh=5"}});
  const auto start_session = [&](const std::string& name, int count) {
    trial.shell(
        fmt::format("taskset -c 1 setsid sh -c 'for i in $(seq {}); do while :; do :; done & "
                    "printf \"$! \"; done' "
                    ">/run/{} 2>&1 & wait",
                    count, name));
    trial.rig.run(500ms);
    return numbers_in(read_attribute("/run/" + name).value_or(""));
  };
  std::vector<double> pids = start_session("lone", 1);
  std::ranges::copy(start_session("crowd", 3), std::back_inserter(pids));
  ASSERT_EQ(pids.size(), 4);
  const auto lone = static_cast<pid_t>(pids[0]);
  const Nanos before = cpu_time_of(lone);
  trial.rig.run(2s);
  EXPECT_NEAR(to_seconds(cpu_time_of(lone) - before) / 2, 0.5, 0.06);
  for (const double pid : pids) {
    ::kill(static_cast<pid_t>(pid), SIGKILL);
  }
  write_attribute(knob, was_enabled > 0 ? "1" : "0");
}

TEST(EachKernel, HonoursAQuotaAndAnIdleGroup) {
  set("limited", "cpu.max", "10000 100000");
  set("idle", "cpu.idle", "1");
  Trial trial({.work = {"limited:heat=5:cgroup=limited", "idle:heat=5:cgroup=idle", "plain:heat=5"},
               .given = Given::kPolesAndHeats});
  const Figures figures = trial.run(6s);
  EXPECT_NEAR(figures.work("limited").share / 0.1, 1, 0.1);
  EXPECT_LE(figures.work("idle").share, 0.02);
  expect_nothing_amiss(trial);
}

}  // namespace
}  // namespace coolsched::guest
