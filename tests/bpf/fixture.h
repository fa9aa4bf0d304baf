// The BPF scheduler on the simulated kernel, with the test in the daemon's place.
#pragma once

#include <gmock/gmock.h>

#include <algorithm>
#include <deque>

#include "tools/machine/kernel/hosted_scheduler.h"

namespace coolsched::machine {

using namespace std::chrono_literals;

// Two CPUs that share a cache. Their grants are open until the test stages others.
class Bpf : public testing::Test {
 protected:
  static constexpr Nanos kSlot = 10ms;
  static constexpr __s32 kHeat = 10 * CS_HEAT_PER_C;  // of every task, at first

  Bpf() {
    scheduler.attach(2, kHeat);
    for (__u16 cpu = 0; cpu < 2; ++cpu) {
      table.cpus[cpu].place = {.capacity = CS_FULL_SPEED,
                               .sibling = cpu,
                               .next_in_cache = static_cast<__u16>(1 - cpu),
                               .cache_size = 2};
    }
    wait(1ms);
  }

  Thread& start_busy(Thread wanted) {
    Thread& thread = kernel.create(std::move(wanted));
    thread.load.work_left_s = Load::kEndless;
    kernel.fork(thread);
    return thread;
  }

  // It works for `work` and then sleeps for `pause`, for good.
  Thread& start_sleeper(Thread wanted, Nanos work, Nanos pause) {
    Thread& thread = kernel.create(std::move(wanted));
    Timer& alarm = alarms_.emplace_back(events, [this, &thread] { kernel.wake(thread); });
    thread.resume = [=, this, &thread, &alarm] {
      kernel.give_work(thread, to_seconds(work));
      alarm.start_after(pause);
      kernel.sleep(thread);
    };
    kernel.fork(thread);
    return thread;
  }

  __s32 id_of(const Thread& thread) {
    return static_cast<__s32>(std::ranges::find(table.tasks, thread.pid, &cs_task::pid) -
                              table.tasks);
  }
  cs_task& row_of(const Thread& thread) { return table.tasks[id_of(thread)]; }

  // Stages a grant that allows the tasks up to that heat.
  cs_grant& cap(int cpu, __s32 ceiling = CS_CEILING_NOBODY) {
    cs_grant& grant = table.staged[cpu];
    grant.ceiling = ceiling;
    grant.capped = 1;
    return grant;
  }

  // With no commit.
  void wait(Nanos span) {
    for (int cpu = 0; cpu < 2; ++cpu) {
      kernel.cpus().settle(cpu);
    }
    for (int pid = Kernel::kParentPid + 1; Thread* thread = kernel.find(pid); ++pid) {
      thread->load.totals = {};
      thread->longest_wait = {};
    }
    span_ = span;
    events.run_until(events.now() + span);
  }

  // Commits the staged grants in every slot.
  void run(Nanos span) {
    Timer daemon(events, [&] {
      scheduler.commit(2 * kSlot);
      daemon.start_after(kSlot);
    });
    daemon.start_after({});
    wait(span);
  }

  // These two are of the last run() or wait().
  double share(const Thread& thread) {
    kernel.cpus().settle(thread.cpu);
    return to_seconds(thread.load.totals.runtime) / to_seconds(span_);
  }
  double longest_wait_ms(const Thread& thread) {
    return 1e3 * to_seconds(kernel.longest_wait(thread));
  }

  ChipSpec chip{.domains = {{.cpus = 0b11}}};
  EventQueue events;
  Kernel kernel{events, chip, 0};
  int rings = 0;  // of the doorbell
  HostedScheduler scheduler{kernel, [this] { ++rings; }};
  cs_shared& table = scheduler.shared();

 private:
  std::deque<Timer> alarms_;
  Nanos span_{};
};

}  // namespace coolsched::machine
