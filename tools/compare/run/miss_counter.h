// Traces the kernel during a run, to count missed deadlines in one way under any scheduler.
#pragma once

#include <sys/types.h>

#include <atomic>
#include <future>
#include <thread>

#include "tools/compare/run/job_count.h"
#include "tools/trace/capture/ftrace.h"
#include "tools/trace/parser.h"

namespace coolsched::compare {

class MissCounter {
 public:
  MissCounter(const Deadlines& deadlines, pid_t command);  // starts tracing; throws Failure
  MissCounter(const MissCounter&) = delete;
  MissCounter& operator=(const MissCounter&) = delete;
  ~MissCounter() { stop(); }

  // It returns at once, while count() may have seconds of events to read.
  void mark_end() { end_ = monotonic_now(); }
  JobCount count();

  // Stops the tracing that a killed process has left on.
  static void clean_up_after(pid_t process);

 private:
  void read_in_background(const std::future<void>& stopped);
  void stop();
  void read_until(Nanos time);
  void parse(std::string_view text);

  trace::Ftrace kernel_;
  trace::TraceWriter writer_;
  JobCounter counter_;
  trace::TraceParser parser_;
  std::atomic<Nanos> end_ = Nanos::max();
  std::promise<void> stop_;
  std::exception_ptr error_;
  std::thread reader_;
};

}  // namespace coolsched::compare
