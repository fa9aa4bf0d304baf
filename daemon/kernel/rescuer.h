// Frees the daemon's loop when it is stuck behind a real-time task.
#pragma once

#include <memory>
#include <thread>

#include "support/fd.h"

struct ring_buffer;

namespace coolsched {

// A real-time task can take a CPU just after the kernel has put the loop in that CPU's local queue.
// BPF cannot take a task out of there, but a system call from another thread can. So BPF wakes this
// thread when the grants lapse. Make it after the signals have been blocked.
class Rescuer {
 public:
  explicit Rescuer(int alarm_fd);  // of a BPF ring buffer. Throws Failure
  Rescuer(const Rescuer&) = delete;
  Rescuer& operator=(const Rescuer&) = delete;
  ~Rescuer();

 private:
  void run(int alarm_fd);

  std::unique_ptr<ring_buffer, void (*)(ring_buffer*)> alarm_;
  Fd stop_;
  std::thread thread_;
};

// Has the kernel pass a waiting task through the BPF scheduler's enqueue again.
void requeue_task(int pid);

}  // namespace coolsched
