// The program behind every workload. The rig copies it under the workload's name, and it finds
// its orders in the scoreboard beside that copy. It is static, so that an exec costs little.
#include <err.h>
#include <fcntl.h>
#include <sys/mman.h>
#include <sys/prctl.h>
#include <sys/resource.h>
#include <sys/wait.h>
#include <unistd.h>

#include <algorithm>
#include <array>
#include <cerrno>
#include <cstdlib>
#include <ctime>
#include <string>

#include "tools/guest/rig/scoreboard.h"

namespace coolsched::guest {
namespace {

constexpr std::int64_t kSecondNs = 1'000'000'000;

void require(bool succeeded, const char* what) {
  if (!succeeded) {
    ::err(1, "%s", what);
  }
}

std::int64_t now_ns(clockid_t clock = CLOCK_MONOTONIC) {
  timespec now{};
  ::clock_gettime(clock, &now);
  return (now.tv_sec * kSecondNs) + now.tv_nsec;
}

// About 20 us of an emulated CPU. QEMU counts a NOP toward guest time but emits no code for it,
// so a busy guest costs the host little more than an idle one.
void spin() {
  for (int i = 0; i < 10; ++i) {
    asm volatile(".rept 500\nnop\n.endr");
  }
  // QEMU then turns to the next CPU. Longer turns would add a millisecond to their latencies.
  static unsigned spins = 0;
  if (++spins % 8 == 0) {
#if defined(__x86_64__)
    asm volatile("pause");
#elif defined(__aarch64__)
    asm volatile("yield");
#endif
  }
}

class Worker {
 public:
  Worker(Scoreboard& scoreboard, int index, const char* program)
      : scoreboard_(scoreboard),
        orders_(scoreboard.orders),
        score_(scoreboard.tasks.at(index)),
        program_(program) {}

  [[noreturn]] void work() {
    take_place();
    if (orders_.start_ns > now_ns()) {
      sleep_until(orders_.start_ns);
    }
    if (orders_.kind == Kind::kPingPong) {
      start_partner();
    }
    while (true) {
      round();
      score_.rounds.fetch_add(1, std::memory_order_relaxed);
    }
  }

  // Spins for `run` of time on the CPU.
  void burn() {
    const std::int64_t end_ns = now_ns(CLOCK_THREAD_CPUTIME_ID) + orders_.run_ns;
    while (now_ns(CLOCK_THREAD_CPUTIME_ID) < end_ns) {
      spin();
      check_in();
    }
  }

 private:
  void take_place() const {
    const sched_param priority{.sched_priority = orders_.realtime_priority};
    require(::prctl(PR_SET_TIMERSLACK, 1UL) == 0, "timer slack");
    require(::setpriority(PRIO_PROCESS, 0, orders_.nice) == 0, "nice");
    require(::sched_setaffinity(0, sizeof orders_.cpus, &orders_.cpus) == 0, "affinity");
    require(priority.sched_priority == 0 || ::sched_setscheduler(0, SCHED_FIFO, &priority) == 0,
            "real-time priority");
  }

  void round() {
    switch (orders_.kind) {
      case Kind::kBusy:
      case Kind::kNamed:
        spin();
        check_in();
        break;
      case Kind::kWaker:
        sleep_until(((now_ns() / orders_.pause_ns) + 1) * orders_.pause_ns);
        burn();
        break;
      case Kind::kSleeper:
        sleep_until(now_ns() + orders_.pause_ns);
        burn();
        break;
      case Kind::kStream:
      case Kind::kStorm:
        run_child();
        break;
      case Kind::kHopper:
        hop();
        burn();
        break;
      case Kind::kPingPong:
        require(send(ping_) && receive(pong_), "ping-pong");
        check_in();
        break;
    }
  }

  // Notes that the task is running, and returns for how long that had been due.
  std::int64_t check_in() {
    const std::int64_t now = now_ns();
    const std::int64_t waited = now - score_.due_ns.exchange(now, std::memory_order_relaxed);
    if (waited > score_.longest_wait_ns.load(std::memory_order_relaxed)) {
      score_.longest_wait_ns.store(waited, std::memory_order_relaxed);
    }
    return waited;
  }

  void sleep_until(std::int64_t due_ns) {
    score_.due_ns = due_ns;
    const timespec due{.tv_sec = due_ns / kSecondNs, .tv_nsec = due_ns % kSecondNs};
    while (::clock_nanosleep(CLOCK_MONOTONIC, TIMER_ABSTIME, &due, nullptr) == EINTR) {
    }
    ++scoreboard_.wakeups.at(
        std::min(check_in() / Scoreboard::kLatencyStepNs, Scoreboard::kLatencySteps - 1));
  }

  void run_child() {
    const pid_t child = ::fork();
    require(child >= 0, "fork");
    if (child == 0) {
      if (orders_.kind == Kind::kStream) {
        const std::string index = std::to_string(&score_ - scoreboard_.tasks.data());
        require(::execl(program_, program_, index.c_str(), nullptr) == 0, "exec");
      }
      ::_exit(0);
    }
    ::waitpid(child, nullptr, 0);
    check_in();
  }

  void hop() {
    do {
      cpu_ = (cpu_ + 1) % CPU_SETSIZE;
    } while (!CPU_ISSET(cpu_, &orders_.cpus));
    cpu_set_t one{};
    CPU_SET(cpu_, &one);
    require(::sched_setaffinity(0, sizeof one, &one) == 0, "affinity");
    require(::sched_getcpu() == cpu_, "running outside the affinity");
  }

  using Pipe = std::array<int, 2>;

  static bool send(const Pipe& pipe) { return ::write(pipe[1], "", 1) == 1; }

  static bool receive(const Pipe& pipe) {
    char byte = 0;
    return ::read(pipe[0], &byte, 1) == 1;
  }

  void start_partner() {
    require(::pipe(ping_.data()) == 0 && ::pipe(pong_.data()) == 0, "pipe");
    if (::fork() == 0) {
      while (receive(ping_) && send(pong_)) {
      }
      ::_exit(0);
    }
  }

  Scoreboard& scoreboard_;
  Orders orders_;
  TaskScore& score_;
  const char* program_;
  int cpu_ = 0;
  Pipe ping_{};
  Pipe pong_{};
};

Scoreboard& map_scoreboard(const std::string& program) {
  const int file = ::open((program + ".scoreboard").c_str(), O_RDWR | O_CLOEXEC);
  void* memory = ::mmap(nullptr, sizeof(Scoreboard), PROT_READ | PROT_WRITE, MAP_SHARED, file, 0);
  require(memory != MAP_FAILED, "the scoreboard (this program is for coolrig to start)");
  ::close(file);
  return *static_cast<Scoreboard*>(memory);
}

}  // namespace
}  // namespace coolsched::guest

int main(int argc, char** argv) {
  using namespace coolsched::guest;
  Scoreboard& scoreboard = map_scoreboard(argv[0]);
  if (argc > 1) {  // one process of a stream
    Worker(scoreboard, static_cast<int>(std::strtol(argv[1], nullptr, 10)), argv[0]).burn();
    return 0;
  }
  // All wait for the last fork, which beside hundreds of busy tasks would take minutes.
  std::array<int, 2> gate{};
  require(::pipe(gate.data()) == 0, "pipe");
  int index = scoreboard.orders.count - 1;
  for (pid_t child = 0; index > 0 && (child = ::fork()) != 0; --index) {
    require(child > 0, "fork");
  }
  // This faults its score's page in. Later, hundreds of tasks might line up for that page's lock.
  scoreboard.tasks.at(index).rounds = 0;
  char nothing = 0;
  ::close(gate[1]);
  require(::read(gate[0], &nothing, 1) == 0, "read");
  ::close(gate[0]);
  Worker(scoreboard, index, argv[0]).work();
}
