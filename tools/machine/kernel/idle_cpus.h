// sched_ext's record of idle CPUs, and its default choice among them.
#pragma once

#include <optional>

#include "tools/machine/kernel/kernel.h"

namespace coolsched::machine {

// A CPU that has been claimed counts as busy until it next schedules and finds nothing to run.
// There is one cache and one node.
class IdleCpus {
 public:
  explicit IdleCpus(const Cpus& cpus) : cpus_(&cpus), idle_(cpus.chip().cpus()) {}

  void set(int cpu, bool idle) { idle_[cpu] = idle; }
  bool claim(int cpu);
  // Claims an idle CPU: a whole core before a thread, and `prev` before any other. A waker that is
  // about to sleep gives its own CPU as `sync_waker`, which then counts as idle if any other is.
  std::optional<int> select(const CpuSet& allowed, int prev, std::optional<int> sync_waker);
  // Successive calls go round the set.
  std::optional<int> any_of(const CpuSet& cpus);

  [[nodiscard]] const CpuSet& mask() const { return idle_; }

 private:
  [[nodiscard]] CpuSet whole_cores() const;

  const Cpus* cpus_;
  CpuSet idle_;
  int last_chosen_ = 0;
};

}  // namespace coolsched::machine
