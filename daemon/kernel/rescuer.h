// Frees the daemon's loop when it is stuck behind a real-time task.
#pragma once

#include <sched.h>

#include <memory>
#include <mutex>
#include <thread>

#include "bpf/protocol.h"
#include "support/fd.h"

struct ring_buffer;

namespace coolsched {

// A real-time task can take a CPU just after the kernel has put the loop in that CPU's local queue,
// or while the loop runs a BPF program and so cannot migrate. BPF can do nothing about either, but
// another thread can, and BPF wakes this one when the grants lapse.
class Rescuer {
 public:
  // `alarm_fd` is of a BPF ring buffer. Call it with the signals blocked. Throws Failure.
  Rescuer(int alarm_fd, const cs_shared& shared);
  Rescuer(const Rescuer&) = delete;
  Rescuer& operator=(const Rescuer&) = delete;
  ~Rescuer();

 private:
  void run(int alarm_fd);

  const cs_shared* shared_;
  std::unique_ptr<ring_buffer, void (*)(ring_buffer*)> alarm_;
  Fd stop_;
  std::thread thread_;
};

// Makes the daemon's loop real-time for as long as it lives. Any thread may use it.
class RealTimeLoop {
 public:
  explicit RealTimeLoop(int priority);
  RealTimeLoop(const RealTimeLoop&) = delete;
  RealTimeLoop& operator=(const RealTimeLoop&) = delete;
  ~RealTimeLoop();

 private:
  std::unique_lock<std::mutex> only_one_;
  int usual_policy_;
  sched_param usual_{};
};

// Has the kernel pass a waiting task through the BPF scheduler's enqueue again.
void requeue_task(int pid);

}  // namespace coolsched
