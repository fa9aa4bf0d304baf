// The BPF scheduler in the simulated kernel, as the daemon's bridge sees it.
#pragma once

#include <functional>
#include <memory>
#include <string>

#include "daemon/kernel/host.h"
#include "tools/machine/kernel/kernel.h"

namespace coolsched::machine {

class ExtClass;

// If the scheduler misuses the kernel, EventQueue::run_until() throws a Failure that says how.
class HostedScheduler final : public SchedulerHost {
 public:
  // `on_doorbell` is called from inside the scheduler, and must only take note.
  HostedScheduler(Kernel& kernel, std::function<void()> on_doorbell);
  ~HostedScheduler() override;

  // The thread that the scheduler exempts as the daemon. Call it before attaching.
  void set_daemon(const Thread& thread) { daemon_pid_ = thread.pid; }
  // The cpu_frequency tracepoint.
  void announce_frequency(int cpu, int mhz) const;
  [[nodiscard]] bool is_attached() const { return class_ != nullptr; }

  void attach(int cpu_count, __u32 unknown_heat) override;
  void detach() override;
  [[nodiscard]] cs_shared& shared() const override;
  void commit(Nanos valid_for) override;
  [[nodiscard]] Nanos now() const override { return kernel_->now(); }
  [[nodiscard]] std::vector<CpuPlace> places(int cpu_count) override;
  [[nodiscard]] std::optional<CpuSet> affinity(int pid) const override;
  void requeue(int pid) override;

 private:
  Kernel* kernel_;
  std::function<void()> on_doorbell_;
  std::unique_ptr<ExtClass> class_;
  std::optional<Timer> unloading_;
  int daemon_pid_ = -1;
};

}  // namespace coolsched::machine
