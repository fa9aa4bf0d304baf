#include "tools/compare/run/miss_counter.h"

#include <fmt/core.h>
#include <pthread.h>
#include <sys/resource.h>
#include <unistd.h>

#include <algorithm>

#include "support/error.h"
#include "support/text.h"

namespace coolsched::compare {
namespace {

// A CPU's buffer holds about 16 events a KiB, and so lasts for seconds of the busiest switching.
size_t buffer_kib() {
  constexpr size_t kInAllKib = 32 << 10;
  constexpr size_t kLeastKib = 2 << 10;
  if (::geteuid() != 0) {
    throw Failure("only root may trace the kernel");
  }
  return std::max(kLeastKib, kInAllKib / std::max(4U, std::thread::hardware_concurrency()));
}

}  // namespace

MissCounter::MissCounter(const Deadlines& deadlines, pid_t command)
    : kernel_(buffer_kib()),
      writer_(::getpid()),
      counter_(deadlines, command),
      parser_("the kernel's events", counter_) {
  parse(trace::TraceWriter::header());
  reader_ = std::thread(&MissCounter::read_in_background, this, stop_.get_future());
}

JobCount MissCounter::count() {
  stop();
  if (error_) {
    std::rethrow_exception(error_);
  }
  kernel_.stop();
  read_until(end_);
  parser_.finish();
  return counter_.finish();
}

void MissCounter::clean_up_after(pid_t process) {
  ::rmdir(fmt::format("/sys/kernel/tracing/instances/coolsched-record-{}", process).c_str());
}

// Seldom, and behind all other work, so that counting misses causes none.
void MissCounter::read_in_background(const std::future<void>& stopped) {
  constexpr Nanos kBetweenReads = std::chrono::seconds(3);
  // An event has its time a moment before it can be read.
  constexpr Nanos kHeldBack = std::chrono::milliseconds(100);
  const sched_param none{};
  ::pthread_setschedparam(::pthread_self(), SCHED_OTHER, &none);
  ::setpriority(PRIO_PROCESS, static_cast<id_t>(::gettid()), PRIO_MAX);
  try {
    while (stopped.wait_for(kBetweenReads) == std::future_status::timeout) {
      read_until(std::min(monotonic_now() - kHeldBack, end_.load()));
    }
  } catch (...) {
    error_ = std::current_exception();
  }
}

void MissCounter::stop() {
  if (reader_.joinable()) {
    // Or a policy could keep it from ever finishing.
    const sched_param lowest{.sched_priority = 1};
    ::pthread_setschedparam(reader_.native_handle(), SCHED_FIFO, &lowest);
    stop_.set_value();
    reader_.join();
  }
}

void MissCounter::read_until(Nanos time) {
  kernel_.drain(time, writer_);
  parse(writer_.take_until(time));
}

void MissCounter::parse(std::string_view text) {
  for (const std::string_view line : split(text, '\n')) {
    parser_.feed(line);
  }
}

}  // namespace coolsched::compare
