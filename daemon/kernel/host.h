// What the bridge needs of the kernel that runs the BPF scheduler.
#pragma once

#include <optional>
#include <vector>

#include "bpf/protocol.h"
#include "daemon/governor/machine.h"

namespace coolsched {

// In the daemon that is Linux, through libbpf. In `coolsim machine` it is a simulated kernel.
class SchedulerHost {
 public:
  virtual ~SchedulerHost() = default;

  // Until the first commit, anyone may run anywhere. Throws Failure.
  virtual void attach(int cpu_count, __u32 unknown_heat) = 0;
  virtual void detach() = 0;
  [[nodiscard]] virtual cs_shared& shared() const = 0;
  // Makes the staged grants live. They lapse after `valid_for`.
  virtual void commit(Nanos valid_for) = 0;

  [[nodiscard]] virtual Nanos now() const = 0;
  [[nodiscard]] virtual std::vector<CpuPlace> places(int cpu_count) = 0;
  // Nothing if the task has ended.
  [[nodiscard]] virtual std::optional<CpuSet> affinity(int pid) const = 0;
  // Has the kernel pass a waiting task through the BPF scheduler's enqueue again.
  virtual void requeue(int pid) = 0;
};

// Makes the table what the scheduler expects to find as it attaches.
void reset_table(cs_shared& shared, int cpu_count, __u32 unknown_heat, int daemon_tgid);

}  // namespace coolsched
