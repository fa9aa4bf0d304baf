#include "tools/machine/kernel/idle_cpus.h"

namespace coolsched::machine {

bool IdleCpus::claim(int cpu) {
  const bool was_idle = idle_[cpu];
  idle_[cpu] = false;
  return was_idle;
}

CpuSet IdleCpus::whole_cores() const {
  CpuSet cores;
  for (int cpu = 0; cpu < cpus_->count(); ++cpu) {
    cores[cpu] = idle_[cpu] && idle_[cpus_->sibling(cpu).value_or(cpu)];
  }
  return cores;
}

std::optional<int> IdleCpus::any_of(const CpuSet& cpus) {
  for (int step = 1; step <= cpus_->count(); ++step) {
    if (const int cpu = (last_chosen_ + step) % cpus_->count(); cpus[cpu]) {
      return last_chosen_ = cpu;
    }
  }
  return std::nullopt;
}

std::optional<int> IdleCpus::select(const CpuSet& allowed, int prev,
                                    std::optional<int> sync_waker) {
  if (idle_.none()) {
    return std::nullopt;
  }
  if (sync_waker && !idle_[prev] && allowed[*sync_waker]) {
    return sync_waker;
  }
  CpuSet choices = whole_cores() & allowed;
  if (choices.none() || (sync_waker && idle_[prev])) {
    choices = idle_ & allowed;
  }
  const int sibling = cpus_->sibling(prev).value_or(prev);
  const std::optional<int> cpu = choices[prev]      ? prev
                                 : choices[sibling] ? sibling
                                                    : any_of(choices);
  if (cpu) {
    claim(*cpu);
  }
  return cpu;
}

}  // namespace coolsched::machine
