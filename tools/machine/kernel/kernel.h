// The core of the simulated kernel: threads, their wake-ups, the tick, and context switches.
#pragma once

#include <cstdint>
#include <deque>
#include <functional>
#include <memory>
#include <string>
#include <unordered_map>
#include <vector>

#include "support/random.h"
#include "tools/machine/cpus.h"

namespace coolsched::machine {

// The cpu controller's settings. Only sched_ext looks at them.
struct Cgroup {
  int id = 2;  // the root is 1
  const Cgroup* parent = nullptr;
  int weight = 100;
  std::optional<Nanos> quota;
  Nanos period = std::chrono::milliseconds(100);
};

struct Thread {
  // 1024 at nice 0.
  [[nodiscard]] double weight() const;

  std::string name;
  int nice = 0;
  CpuSet allowed = CpuSet().set();
  const Cgroup* cgroup = nullptr;
  bool is_kthread = false;
  bool waits_for_lock = false;  // so that its sleep is uninterruptible
  Load load;
  // Called on its CPU whenever its load is done. It must give it more work, or sleep, or exit.
  std::function<void()> resume;

  // The rest is the kernel's.
  size_t index = 0;  // for the tables of the scheduling classes
  int pid = 0;       // 0 before its fork and after its exit
  int cpu = 0;
  int allowed_count = 0;
  bool runnable = false;
  Nanos waiting_since{};
  Nanos longest_wait{};  // of those that have ended
};

enum class Wake : std::uint8_t {
  kFork,
  kPlain,
  kSync,  // as by a write to a pipe: the waker is expected to sleep soon
};

// A scheduling class, much as Linux has them. One of them has all the threads at any time.
class SchedClass {
 public:
  virtual ~SchedClass() = default;

  // A thread comes by its fork, or when the class takes over. It is not queued yet.
  virtual void add(Thread& thread, bool forked) = 0;
  virtual void exit(Thread& /*thread*/) {}
  virtual void affinity_changed(Thread& /*thread*/) {}
  virtual int select_cpu(Thread& thread, Wake wake) = 0;
  virtual void enqueue(Thread& thread, bool woke) = 0;
  virtual void dequeue(Thread& thread) = 0;
  // Puts the current thread back if it is to stop, and returns the next, or null to idle.
  virtual Thread* pick_next(int cpu) = 0;
  // On a busy CPU.
  virtual void tick(int cpu) = 0;
};

class Kernel {
 public:
  static constexpr Nanos kTick = std::chrono::milliseconds(4);
  // An interrupt's way to its CPU. It also keeps a scheduler that kicks for ever from stopping
  // time.
  static constexpr Nanos kInterruptDelay = std::chrono::microseconds(1);
  static constexpr int kParentPid = 1;  // of every thread; it never runs

  // The fair class has the machine at first.
  Kernel(EventQueue& events, const ChipSpec& chip, std::uint64_t seed);

  // The thread lives as long as the kernel, and may be forked again after each exit.
  Thread& create(Thread thread);
  void fork(Thread& thread);
  // These two are for a thread that is on its CPU.
  void sleep(Thread& thread);
  void exit(Thread& thread);
  // With no waker, a timer wakes it, on the CPU where it slept. One that is awake is left alone.
  void wake(Thread& thread, const Thread* waker = nullptr, Wake how = Wake::kPlain);
  void give_work(Thread& thread, double work_s);
  void set_heat(Thread& thread, double heat_c);
  void set_affinity(Thread& thread, const CpuSet& allowed);
  void requeue(Thread& thread) { set_affinity(thread, thread.allowed); }
  // Null gives the threads back to the fair class.
  void switch_class(SchedClass* next);

  // For the classes.
  void resched(int cpu);
  [[nodiscard]] Thread* current(int cpu) const { return current_[cpu]; }
  // Where the kernel's code is running.
  [[nodiscard]] int this_cpu() const { return this_cpu_; }
  void enter(int cpu) { this_cpu_ = cpu; }

  [[nodiscard]] Nanos now() const { return events_->now(); }
  [[nodiscard]] EventQueue& events() const { return *events_; }
  [[nodiscard]] Cpus& cpus() { return cpus_; }
  [[nodiscard]] int cpu_count() const { return static_cast<int>(current_.size()); }
  [[nodiscard]] Thread* find(int pid) const;
  // Over the thread's lives, with the wait that is under way.
  [[nodiscard]] Nanos longest_wait(const Thread& thread) const;
  [[nodiscard]] std::uint64_t switches() const { return switches_; }

 private:
  template <typename Change>
  void change_load(Thread& thread, Change change);
  void activate(Thread& thread, Wake how);
  void deactivate(Thread& thread);
  void schedule(int cpu);
  void schedule_those_asked();
  void tick();

  EventQueue* events_;
  Cpus cpus_;
  std::deque<Thread> threads_;
  std::unordered_map<int, Thread*> by_pid_;
  std::vector<Thread*> current_;  // by CPU; null while it idles
  std::vector<char> needs_resched_;
  std::vector<int> asked_;  // the CPUs that need one, in order
  std::vector<int> answering_;
  std::unique_ptr<SchedClass> fair_;
  SchedClass* class_ = nullptr;
  Random random_;
  Timer tick_;
  Timer resched_;
  int this_cpu_ = 0;
  int last_pid_ = kParentPid;
  std::uint64_t switches_ = 0;
};

}  // namespace coolsched::machine
