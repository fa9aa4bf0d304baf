#include "tools/machine/kernel/kernel.h"

#include <algorithm>
#include <cmath>
#include <utility>

#include "tools/machine/kernel/fair_class.h"

namespace coolsched::machine {

double Thread::weight() const {
  constexpr double kPerNice = 1.25;
  return std::round(1024 * std::pow(kPerNice, -nice));
}

Kernel::Kernel(EventQueue& events, const ChipSpec& chip, std::uint64_t seed)
    : events_(&events),
      cpus_(events, chip, [this](int cpu) { current_[this_cpu_ = cpu]->resume(); }),
      current_(cpus_.count()),
      needs_resched_(current_.size()),
      random_(seed),
      tick_(events, [this] { tick(); }),
      resched_(events, [this] { schedule_those_asked(); }) {
  switch_class(nullptr);
  tick_.start_after(kTick);
}

Thread& Kernel::create(Thread thread) {
  thread.index = threads_.size();
  Thread& created = threads_.emplace_back(std::move(thread));
  set_affinity(created, created.allowed);
  return created;
}

void Kernel::fork(Thread& thread) {
  thread.pid = ++last_pid_;
  by_pid_[thread.pid] = &thread;
  this_cpu_ = thread.cpu;
  class_->add(thread, true);
  activate(thread, Wake::kFork);
}

void Kernel::sleep(Thread& thread) {
  deactivate(thread);
}

void Kernel::exit(Thread& thread) {
  deactivate(thread);
  class_->exit(thread);
  by_pid_.erase(std::exchange(thread.pid, 0));
}

void Kernel::wake(Thread& thread, const Thread* waker, Wake how) {
  if (!thread.runnable) {
    this_cpu_ = (waker != nullptr ? *waker : thread).cpu;
    activate(thread, how);
  }
}

void Kernel::activate(Thread& thread, Wake how) {
  if (thread.allowed_count > 1) {
    thread.cpu = class_->select_cpu(thread, how);
  }
  thread.runnable = true;
  thread.waiting_since = now();
  class_->enqueue(thread, how != Wake::kFork);
  if (current_[thread.cpu] == nullptr) {
    resched(thread.cpu);
  }
}

void Kernel::deactivate(Thread& thread) {
  thread.runnable = false;
  class_->dequeue(thread);
  if (current_[thread.cpu] == &thread) {
    schedule(thread.cpu);
  }
}

template <typename Change>
void Kernel::change_load(Thread& thread, Change change) {
  cpus_.settle(thread.cpu);
  change(thread.load);
  if (current_[thread.cpu] == &thread) {
    cpus_.refresh(thread.cpu);
  }
}

void Kernel::give_work(Thread& thread, double work_s) {
  change_load(thread, [&](Load& load) { load.work_left_s = work_s; });
}

void Kernel::set_heat(Thread& thread, double heat_c) {
  change_load(thread, [&](Load& load) { load.heat_c = heat_c; });
}

void Kernel::set_affinity(Thread& thread, const CpuSet& allowed) {
  const bool was_runnable = thread.runnable;
  if (was_runnable) {
    thread.waiting_since = current_[thread.cpu] == &thread ? now() : thread.waiting_since;
    deactivate(thread);
  }
  thread.allowed = allowed & cpus_.chip().cpus();
  thread.allowed_count = static_cast<int>(thread.allowed.count());
  if (!thread.allowed[thread.cpu]) {
    thread.cpu = members(thread.allowed).front();
  }
  if (thread.pid != 0) {
    class_->affinity_changed(thread);
  }
  if (was_runnable) {
    thread.runnable = true;
    class_->enqueue(thread, false);
    resched(thread.cpu);
  }
}

void Kernel::switch_class(SchedClass* next) {
  for (int cpu = 0; cpu < cpu_count(); ++cpu) {
    if (Thread* thread = std::exchange(current_[cpu], nullptr)) {
      thread->waiting_since = now();
      cpus_.run(cpu, nullptr);
    }
    resched(cpu);
  }
  fair_ = next == nullptr ? make_fair_class(*this) : nullptr;
  class_ = next == nullptr ? fair_.get() : next;
  for (Thread& thread : threads_) {
    if (thread.pid != 0) {
      class_->add(thread, false);
    }
    if (thread.runnable) {
      class_->enqueue(thread, false);
    }
  }
}

void Kernel::resched(int cpu) {
  if (std::exchange(needs_resched_[cpu], 1) == 0) {
    asked_.push_back(cpu);
  }
  if (!resched_.is_pending()) {
    resched_.start_after(kInterruptDelay);
  }
}

void Kernel::schedule_those_asked() {
  answering_.clear();
  answering_.swap(asked_);
  for (const int cpu : answering_) {
    if (needs_resched_[cpu] != 0) {
      schedule(cpu);
    }
  }
}

void Kernel::schedule(int cpu) {
  needs_resched_[cpu] = 0;
  this_cpu_ = cpu;
  Thread* next = class_->pick_next(cpu);
  Thread* prev = std::exchange(current_[cpu], next);
  if (next == prev) {
    return;
  }
  ++switches_;
  if (prev != nullptr && prev->runnable) {
    prev->waiting_since = now();
  }
  if (next != nullptr) {
    next->longest_wait = std::max(next->longest_wait, now() - next->waiting_since);
  }
  cpus_.run(cpu, next != nullptr ? &next->load : nullptr);
}

// All CPUs tick together, and an idle one not at all. Real ones then race, and in a fixed order
// they could fall into a lockstep that no real machine keeps up.
void Kernel::tick() {
  tick_.start_after(kTick);
  const int first = random_.below(cpu_count());
  for (int step = 0; step < cpu_count(); ++step) {
    if (const int cpu = (first + step) % cpu_count(); current_[cpu] != nullptr) {
      this_cpu_ = cpu;
      class_->tick(cpu);
    }
  }
}

Thread* Kernel::find(int pid) const {
  const auto found = by_pid_.find(pid);
  return found == by_pid_.end() ? nullptr : found->second;
}

Nanos Kernel::longest_wait(const Thread& thread) const {
  const bool waits = thread.runnable && current_[thread.cpu] != &thread;
  return std::max(thread.longest_wait, waits ? now() - thread.waiting_since : Nanos::zero());
}

}  // namespace coolsched::machine
