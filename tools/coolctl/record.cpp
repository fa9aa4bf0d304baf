#include <fcntl.h>
#include <fmt/core.h>
#include <poll.h>
#include <sys/resource.h>
#include <sys/signalfd.h>
#include <unistd.h>

#include <algorithm>
#include <cerrno>
#include <csignal>
#include <cstdio>
#include <vector>

#include "support/error.h"
#include "support/fd.h"
#include "support/text.h"
#include "tools/coolctl/commands.h"
#include "tools/coolctl/options.h"
#include "tools/trace/capture/daemon_feed.h"
#include "tools/trace/capture/ftrace.h"
#include "tools/trace/capture/machine.h"
#include "tools/trace/capture/real_time.h"
#include "tools/trace/syntax.h"

namespace coolsched {
namespace {

constexpr Nanos kShortestRest = std::chrono::milliseconds(20);

struct RecordOptions : CommonOptions {
  std::string output;
  std::optional<std::string> duration;
  // About what the kernel gives a new instance. To grow that is a good part of a short recording's
  // cost.
  std::string buffer_kib = "1280";
};

// The signals that end a recording. They are held back and asked for, so that whenever one comes,
// the trace is finished and the ftrace instance removed.
class StopRequests {
 public:
  StopRequests() {
    sigset_t held;
    sigemptyset(&held);
    for (const int signal : {SIGINT, SIGTERM, SIGHUP, SIGQUIT}) {
      sigaddset(&held, signal);
    }
    struct sigaction hangup{};
    ::sigaction(SIGHUP, nullptr, &hangup);
    if (hangup.sa_handler == SIG_IGN) {  // by nohup
      sigdelset(&held, SIGHUP);
    }
    signals_ = Fd(::signalfd(-1, &held, SFD_NONBLOCK | SFD_CLOEXEC));
    if (!signals_) {
      throw Failure(
          fmt::format("cannot watch for signals: {}; raise `ulimit -n`", errno_text(errno)));
    }
    // A write that these would punish fails instead.
    sigaddset(&held, SIGPIPE);
    sigaddset(&held, SIGXFSZ);
    ::pthread_sigmask(SIG_BLOCK, &held, nullptr);
  }

  // `timeout` is under a second. The wait also ends if one of `files` is readable.
  [[nodiscard]] bool comes_within(Nanos timeout, const std::vector<int>& files = {}) const {
    std::vector<pollfd> watched{{.fd = signals_.get(), .events = POLLIN}};
    for (const int file : files) {
      watched.push_back({.fd = file, .events = POLLIN});
    }
    const timespec span{.tv_nsec = std::max(timeout, Nanos{}).count()};
    signalfd_siginfo signal{};
    return ::ppoll(watched.data(), watched.size(), &span, nullptr) > 0 &&
           ::read(signals_.get(), &signal, sizeof signal) > 0;
  }

 private:
  Fd signals_;
};

class TraceFile {
 public:
  explicit TraceFile(const std::string& path)
      : name_(path == "-" ? "standard output" : printable(path)),
        file_(path == "-" ? ::dup(STDOUT_FILENO)
                          : ::open(path.c_str(), O_WRONLY | O_CREAT | O_TRUNC | O_CLOEXEC, 0644)) {
    if (!file_) {
      fail();
    }
  }

  void write(std::string_view text) {
    while (!text.empty()) {
      const ssize_t written = ::write(file_.get(), text.data(), text.size());
      if (written < 0) {
        fail();
      }
      text.remove_prefix(static_cast<size_t>(written));
    }
  }

 private:
  [[noreturn]] void fail() const {
    throw Failure(
        fmt::format("cannot write {}: {}; check that its folder exists, is writable and has room",
                    name_, errno_text(errno)));
  }

  std::string name_;
  Fd file_;
};

size_t parse_buffer_size(std::string_view text) {
  constexpr size_t kLeastKib = 8;
  constexpr size_t kMostKib = size_t{1} << 18U;
  const auto kib = parse_integer<size_t>(text);
  if (!kib || *kib < kLeastKib || *kib > kMostKib) {
    throw BadInput(
        fmt::format("--buffer {} is no buffer size; give KiB for each CPU, from {} to {}",
                    quote(text), kLeastKib, kMostKib));
  }
  return *kib;
}

// A turn has a fixed cost, so we rest for long. The kernel wakes us if its buffers fill, but the
// socket with the daemon's steps cannot. So the more the last turn wrote, the shorter is the rest.
Nanos next_rest(Nanos last_rest, std::int64_t bytes_written) {
  constexpr std::int64_t kBytesPerTurn = 128 << 10;  // a socket holds about 200 KiB
  constexpr Nanos kLongest = std::chrono::milliseconds(250);
  return std::clamp(last_rest * kBytesPerTurn / std::max<std::int64_t>(bytes_written, 1),
                    kShortestRest, std::min(2 * last_rest, kLongest));
}

// Returns how long it recorded.
Nanos copy_events(trace::Ftrace& kernel, trace::DaemonFeed& daemon, TraceFile& file, Nanos duration,
                  const StopRequests& stop) {
  // Lines wait for the daemon's steps, to be put in order with them, but not for a daemon that
  // hangs.
  constexpr Nanos kLongestDelay = std::chrono::seconds(1);
  // An event has its time a moment before it can be read.
  constexpr Nanos kCommitDelay = std::chrono::milliseconds(5);
  const Nanos start = kernel.started();
  const auto left = [&] { return duration - (monotonic_now() - start); };
  trace::TraceWriter writer(::getpid());
  file.write(trace::TraceWriter::header(trace::describe_machine(daemon.first_status())) +
             writer.take_until(start));
  // A recorder that has fallen behind goes on in pieces, so that it still stops in time.
  constexpr Nanos kLongestPiece = std::chrono::milliseconds(500);
  Nanos copied = start;
  const auto copy_a_piece = [&](Nanos most) {
    copied = std::min(most, copied + kLongestPiece);
    daemon.drain(copied, writer);
    kernel.drain(copied, writer);
    const std::string text = writer.take_until(
        std::clamp(daemon.latest(), copied - kLongestDelay, copied - kCommitDelay));
    file.write(text);
    return std::ssize(text);
  };
  const std::vector<int> buffers = kernel.fds();
  Nanos rest = kShortestRest;
  while (!stop.comes_within(std::min(left(), rest), buffers) && left() > Nanos{}) {
    const Nanos now = monotonic_now();
    const std::int64_t bytes = copy_a_piece(now);
    rest = copied < now ? kShortestRest : next_rest(rest, bytes);
  }
  const Nanos end = start + std::min(duration, monotonic_now() - start);
  kernel.stop();
  trace::BoundedRealTime::hurry();
  // For the last steps to arrive. Another request to stop only cuts that short.
  static_cast<void>(stop.comes_within(std::chrono::milliseconds(50)));
  do {
    copy_a_piece(end);
  } while (copied < end);
  file.write(writer.take_until(end));
  return end - start;
}

void warn_of_losses(std::uint64_t lost_events, const trace::DaemonFeed& daemon) {
  if (lost_events > 0) {
    fmt::print(
        stderr,
        "coolctl: {} kernel events were lost, and the trace shows where; give a larger --buffer\n",
        lost_events);
  }
  if (daemon.lost() > 0) {
    fmt::print(stderr,
               "coolctl: {} of the daemon's steps were lost, and the trace shows where; record to "
               "a faster disk, or to /run\n",
               daemon.lost());
  }
  if (daemon.disconnections() > 0) {
    fmt::print(stderr,
               "coolctl: the daemon went away, and the trace has only the kernel's events for that "
               "time\n");
  }
}

int record_trace(const RecordOptions& options) {
  const Nanos duration = options.duration ? parse_duration(*options.duration) : Nanos::max();
  const size_t buffer_kib = parse_buffer_size(options.buffer_kib);
  if (duration <= Nanos{}) {
    throw BadInput("--duration must be above 0; give one such as 5s");
  }
  if (options.json && options.output == "-") {
    throw BadInput("--json and `-o -` both want standard output; give -o a file");
  }
  // Making and removing an ftrace instance are long system calls, in which a real-time task would
  // hold up the daemon. So those get only the highest weight, which every policy favours.
  ::setpriority(PRIO_PROCESS, 0, PRIO_MIN);
  trace::DaemonFeed daemon(options.client());
  if (daemon.first_status().only_observes()) {
    fmt::print(stderr, "coolctl: the daemon only observes, so the trace's cap is not held\n");
  }
  const StopRequests stop;
  trace::Ftrace kernel(buffer_kib);
  // Last, so that an older trace survives any failure to start.
  TraceFile file(options.output);
  const trace::BoundedRealTime real_time;
  if (const auto& warning = real_time.warning()) {
    fmt::print(stderr, "coolctl: {}\n", *warning);
  }
  if (::isatty(STDERR_FILENO) != 0) {
    fmt::print(stderr, "recording{}; Ctrl-C ends it\n",
               options.duration ? " for " + format_duration(duration) : "");
  }
  const double seconds = to_seconds(copy_events(kernel, daemon, file, duration, stop));
  const std::uint64_t lost = kernel.lost();
  warn_of_losses(lost, daemon);
  if (options.output != "-") {
    options.print(
        fmt::format(
            "{}: {:.1f} s, {} kernel events ({} lost), {} steps; see it with `coolsim report`",
            printable(options.output), seconds, kernel.events(), lost, daemon.steps()),
        fmt::format(
            R"({{"output":{},"duration_s":{:.6f},"events":{},"lost_events":{},"steps":{},"lost_steps":{}}})",
            as_json(std::string_view(options.output)), seconds, kernel.events(), lost,
            daemon.steps(), daemon.lost()));
  }
  return 0;
}

void declare_record(Command& command, RecordOptions& options) {
  command.required("-o,--output", options.output, "The trace to write, or - for standard output")
      .option("--duration", options.duration, "How long to record, such as 5s; else until Ctrl-C")
      .option("--buffer", options.buffer_kib, "The kernel's buffer for each CPU, in KiB");
}

}  // namespace

void add_record_command(Command& program) {
  add_command(program, "record", "Trace the kernel's switches beside the daemon's steps",
              record_trace, declare_record);
}

}  // namespace coolsched
