// Ordinary events, mixed at random with all four CPUs capped: first far below the cap, then at it.
// The judges are outside the daemon: the true temperature, each task's CPU clock, and the kernel's
// log.
#include <fmt/core.h>
#include <sched.h>

#include <csignal>
#include <functional>
#include <list>
#include <random>

#include "four_cpus.h"

namespace coolsched::guest {
namespace {

constexpr Nanos kTimeToCool = 2s;  // after a pause, in which there is no cap
constexpr Nanos kLongestEvent = 20s;
// A task that is born while the kernel unloads any scheduler can starve RCU's thread; see
// docs/operating.md. That thread is real-time only meanwhile, so that we still have to serve it.
constexpr const char* kPause =
    "r=$(pgrep -x rcu_preempt); chrt -f -p 1 $r; coolctl pause; chrt -o -p 0 $r; ";

class Chaos : public testing::TestWithParam<int>, public Trial {
 protected:
  Chaos() : Trial(on_four_cpus({}, GetParam() % 2 == 0 ? Given::kPoles : Given::kNothing)) {
    shell("cd /sys/fs/cgroup && echo +cpuset >cgroup.subtree_control && mkdir -p a b frozen");
    rig.start("realtime:heat=60:rt=10:cpus=3");
    rig.workload("realtime").process().signal(SIGSTOP);
  }

  // A stream needs several turns for each sign of life, so its weight is never lowered.
  void start_tasks(const std::string& prefix, double heat_c) {
    const Words kinds = {
        "busy",           "busy", "busy", "waker:run=500us:pause=17ms", "sleeper:run=5ms:pause=5ms",
        "stream:run=20ms"};
    for (size_t i = 0; i <= kinds.size(); ++i) {
      const std::string name = prefix + std::to_string(i);
      const double its_c = heat_c * (i == 1 ? 0.4 : 1);
      if (i < kinds.size()) {
        rig.start(fmt::format("{}:heat={}:kind={}", name, its_c, kinds[i]));
      } else {
        // Under a name of its own, or the hot one would be a cool program that turns hot.
        shell("cp $(which oddjob) /run/" + name);
        rig.start({.name = name, .heat_c = its_c, .command = {"/run/" + name, "exec"}});
      }
      tasks_.push_back({.name = name,
                        .pid = rig.workload(name).process().pid(),
                        .may_be_slowed = i != kinds.size() - 1,
                        .may_be_stopped = i != kinds.size(),
                        .moved_at = monotonic_now()});
    }
  }

  void stir(Nanos span) {
    rig.run(span, [&](Nanos) {
      constexpr int kStepsPerEvent = 10;
      if (below(kStepsPerEvent) == 0) {
        start_event();
      }
      judge();
    });
    rig.wait_until([&] { return judge(), events_.empty() && !end_burst_; }, kLongestEvent);
    for (const Event& event : events_) {
      ADD_FAILURE() << "this did not end: " << event.script;
    }
    if (!events_.empty()) {
      write_attribute("/proc/sysrq-trigger", "t");  // every task's stack
      fmt::print("{}", kernel_log());
      std::fflush(stdout);
    }
  }

  int pauses = 0;
  double peak_c = 0;  // while the daemon has had time to hold the cap
  Nanos peak_at{};
  Nanos longest_wait{};
  std::string longest_waiter;

 private:
  struct Task {
    std::string name;
    pid_t pid = 0;
    bool may_be_slowed = false;
    // The kernel warns of a stop signal that races with an exec from a thread, under any scheduler.
    bool may_be_stopped = false;
    Nanos used{};
    Nanos moved_at{};  // when its CPU clock last did, or it last had an excuse
  };
  struct Event {
    Event(std::string lock_name, const std::string& text)
        : lock(std::move(lock_name)), script(text), process({"/bin/sh", "-c", text}) {}
    std::string lock;
    std::string script;
    Process process;
  };

  int below(size_t limit) { return static_cast<int>(random_() % limit); }
  std::string some_cpus() {
    return format_cpu_list(CpuSet(below(3) == 0 ? 1U << below(4) : 1 + below(15)));
  }
  [[nodiscard]] bool is_held(const std::string& lock) const {
    return std::ranges::find(events_, lock, &Event::lock) != events_.end();
  }

  void announce(const std::string& event) const {
    fmt::print("{:7.2f} s  {:5.1f} C  {}\n", to_seconds(monotonic_now()), rig.true_c(), event);
  }

  // No two events hold the same lock.
  bool begin(const std::string& lock, const std::string& script) {
    if (is_held(lock)) {
      return false;
    }
    announce(script);
    events_.emplace_back(lock, script);
    return true;
  }

  // No script can be trusted to end a real-time burst: a fork may wait, through the locks of
  // cgroups and hotplug, for a kernel thread that the burst starves.
  void begin_burst(const std::string& what, Nanos span, const std::function<void(bool)>& turn_on) {
    if (!end_burst_) {
      announce(fmt::format("{} for {}", what, format_duration(span)));
      turn_on(true);
      burst_ends_at_ = monotonic_now() + span;
      end_burst_ = [turn_on] { turn_on(false); };
    }
  }

  void run_hog(int cpu, Nanos span) {
    begin_burst(fmt::format("a real-time hog on CPU {}", cpu), span, [this, cpu](bool on) {
      Process& hog = rig.workload("realtime").process();
      cpu_set_t mask{};
      CPU_SET(cpu, &mask);
      // It stays where it is if that CPU is offline.
      EXPECT_TRUE(!on || ::sched_setaffinity(hog.pid(), sizeof mask, &mask) == 0 ||
                  errno == EINVAL);
      hog.signal(on ? SIGCONT : SIGSTOP);
    });
  }

  void make_real_time(pid_t pid, Nanos span) {
    begin_burst(fmt::format("{} is real-time", pid), span, [pid](bool on) {
      const sched_param param{.sched_priority = on ? 5 : 0};
      const int policy = on ? SCHED_FIFO | SCHED_RESET_ON_FORK : SCHED_OTHER;
      EXPECT_EQ(::sched_setscheduler(pid, policy, &param), 0);
    });
  }

  void start_event() {
    const Task& task = tasks_[below(tasks_.size())];
    const std::string cpus = some_cpus();
    const Nanos span = below(70) * 10ms;
    const std::string hold = fmt::format("sleep {:.2f}", to_seconds(span));
    const std::string folder = fmt::format("/sys/fs/cgroup/{}", below(2) == 0 ? 'a' : 'b');
    const std::string other = fmt::format("other {}", below(4));
    const int cpu = 1 + below(3);
    switch (below(14)) {
      case 0:
      case 1:
        begin(fmt::format("cpu {}", cpu),
              fmt::format("cd /sys/devices/system/cpu/cpu{}; echo 0 >online; {}; echo 1 >online",
                          cpu, hold));
        break;
      case 2:
      case 3:
        run_hog(below(4), span);
        break;
      case 4:
        make_real_time(task.pid, span);
        break;
      case 5:
        begin(other, fmt::format("taskset -pc {} {}", cpus, task.pid));
        break;
      case 6:
        begin(task.name, fmt::format("echo {1} >{0}/cpuset.cpus; echo {2} >{0}/cgroup.procs",
                                     folder, cpus, task.pid));
        break;
      case 7:
        begin(other, fmt::format("renice -n {} -p {}", below(task.may_be_slowed ? 30 : 11) - 10,
                                 task.pid));
        break;
      case 8:
        begin(other,
              fmt::format("chrt -{} -p 0 {}", "obi"[below(task.may_be_slowed ? 3 : 2)], task.pid));
        break;
      case 9:
        if (task.may_be_stopped) {
          begin(task.name, fmt::format("kill -STOP {0}; {1}; kill -CONT {0}", task.pid, hold));
          break;
        }
        [[fallthrough]];
      case 10:
        begin(task.name,
              fmt::format("d=/sys/fs/cgroup/frozen/{0}; mkdir -p $d; echo {0} >$d/cgroup.procs; "
                          "echo 1 >$d/cgroup.freeze; {1}; echo 0 >$d/cgroup.freeze",
                          task.pid, hold));
        break;
      case 11:
        begin(other, "for i in 1 2 3 4 5 6 7 8; do (sleep 0 &) & done; wait");
        break;
      case 12:
        begin("reload", "coolctl reload");
        break;
      default:
        pauses += below(5) == 0 && begin("pause", kPause + hold + "; coolctl resume") ? 1 : 0;
    }
  }

  void judge() {
    const Nanos now = monotonic_now();
    const std::string log = daemon.process().err();
    fmt::print("{}", log.substr(std::exchange(log_shown_, log.size())));
    events_.remove_if([](Event& event) { return event.process.exit_status().has_value(); });
    if (end_burst_ && now >= burst_ends_at_) {
      std::exchange(end_burst_, nullptr)();
    }
    paused_at_ = is_held("pause") ? now : paused_at_;
    if (now - paused_at_ > kTimeToCool && rig.true_c() > peak_c) {
      peak_c = rig.true_c();
      peak_at = now;
    }
    for (Task& task : tasks_) {
      const Nanos total = cpu_time_of(task.pid);
      if (std::exchange(task.used, total) != total || is_held(task.name) || paused_at_ == now) {
        task.moved_at = now;
      } else if (now - task.moved_at > longest_wait) {
        longest_wait = now - task.moved_at;
        longest_waiter =
            fmt::format("{} ({}) until {:.2f} s", task.name, task.pid, to_seconds(now));
      }
    }
  }

  std::mt19937 random_{static_cast<unsigned>(GetParam())};
  std::vector<Task> tasks_;
  std::list<Event> events_;
  std::function<void()> end_burst_;
  Nanos burst_ends_at_{};
  size_t log_shown_ = 0;
  Nanos paused_at_ = -kTimeToCool;
};

TEST_P(Chaos, NoEventBreaksTheCapOrStarvesATask) {
  start_tasks("cool", 8);
  stir(8s);
  start_tasks("hot", 140);
  stir(22s);
  fmt::print("seed {}: peak {:.2f} C at {:.2f} s, longest wait {:.2f} s, by {}\n", GetParam(),
             peak_c, to_seconds(peak_at), to_seconds(longest_wait), longest_waiter);
  std::fflush(stdout);
  EXPECT_LE(peak_c, kCapC + 2);
  EXPECT_GE(peak_c, kCapC - 5) << "the second phase must reach the cap";
  EXPECT_LE(to_seconds(longest_wait), kMaxWaitS);
  const nlohmann::json after = status();
  EXPECT_EQ(after.at("scheduling"), true);
  EXPECT_EQ(after.at("attaches"), 1 + pauses);
  EXPECT_EQ(after.at("ungranted_runs"), 0);
}

INSTANTIATE_TEST_SUITE_P(Quick, Chaos, testing::Range(0, 2));
// For `tools/test --stress`.
INSTANTIATE_TEST_SUITE_P(Long, Chaos, testing::Range(0, 50));

}  // namespace
}  // namespace coolsched::guest
