// The program behind every workload. The rig links it under the workload's name, and it finds
// its orders in the scoreboard beside that link. It is static, so that an exec costs little.
//
// It is exempt from the brake, and slows itself: it counts its CPU time at the speed of its CPU's
// level. That is exact also for short work, and allows for time spent waiting on memory.
#include <err.h>
#include <fcntl.h>
#include <linux/futex.h>
#include <sys/mman.h>
#include <sys/personality.h>
#include <sys/prctl.h>
#include <sys/resource.h>
#include <sys/syscall.h>
#include <sys/wait.h>
#include <unistd.h>

#include <algorithm>
#include <array>
#include <cerrno>
#include <climits>
#include <cstdlib>
#include <ctime>
#include <random>
#include <string>
#include <utility>
#include <vector>

#include "tools/guest/rig/brake_state.h"
#include "tools/guest/rig/sched_attr.h"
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
// so a busy guest costs the host little more than an idle one. A turn can end at any NOP, and each
// stretch between two such ends is translated anew, so the run of them is short.
void spin() {
  for (int i = 0; i < 77; ++i) {
    asm volatile(".rept 63\nnop\n.endr");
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

using Pipe = std::array<int, 2>;

std::vector<Pipe> make_pipes(int count) {
  std::vector<Pipe> pipes(count);
  for (Pipe& pipe : pipes) {
    require(::pipe(pipe.data()) == 0, "pipe");
  }
  return pipes;
}

bool send(const Pipe& pipe) {
  return ::write(pipe[1], "", 1) == 1;
}

bool receive(const Pipe& pipe) {
  char byte = 0;
  return ::read(pipe[0], &byte, 1) == 1;
}

// Those whose work is all in the kernel are left to the brake.
const volatile brake_state* keep_own_pace(const Orders& orders) {
  if (orders.brake_state_fd < 0 || orders.kind == Kind::kPingPong || orders.kind == Kind::kStorm) {
    return nullptr;
  }
  void* state =
      ::mmap(nullptr, sizeof(brake_state), PROT_READ, MAP_SHARED, orders.brake_state_fd, 0);
  require(state != MAP_FAILED && ::personality(BRAKE_EXEMPT) >= 0, "the brake");
  return static_cast<brake_state*>(state);
}

class Worker {
 public:
  Worker(Scoreboard& scoreboard, int index, const char* program)
      : scoreboard_(scoreboard),
        orders_(scoreboard.orders),
        score_(scoreboard.tasks.at(index)),
        index_(index),
        program_(program),
        levels_(keep_own_pace(orders_)),
        random_(orders_.start_ns + index) {}

  // `ring` has the pipe from which each task of a ring takes the token.
  [[noreturn]] void work(std::vector<Pipe> ring) {
    pipes_ = std::move(ring);
    take_place();
    if (orders_.start_ns > now_ns()) {
      sleep_until(orders_.start_ns);
    }
    if (orders_.kind == Kind::kPingPong) {
      start_partner();
    }
    release_ns_ = ((now_ns() / orders_.pause_ns) + 1) * orders_.pause_ns;
    while (true) {
      round();
      score_.rounds.fetch_add(1, std::memory_order_relaxed);
    }
  }

  // Does this many times `run` of work.
  void burn(double times = 1) {
    std::int64_t used_ns = now_ns(CLOCK_THREAD_CPUTIME_ID);
    for (double done_ns = 0; done_ns < times * static_cast<double>(orders_.run_ns);) {
      spin();
      check_in();
      const std::int64_t before_ns = std::exchange(used_ns, now_ns(CLOCK_THREAD_CPUTIME_ID));
      done_ns += static_cast<double>(used_ns - before_ns) * speed();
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
    // So large a budget never runs out before the deadline. The rest is for the rig.
    const SchedAttr reservation{.policy = SCHED_DEADLINE,
                                .runtime_ns = orders_.deadline_ns * 95 / 100,
                                .deadline_ns = orders_.deadline_ns,
                                .period_ns = std::max(orders_.deadline_ns, orders_.pause_ns)};
    require(!orders_.reserves || reservation.apply(), "SCHED_DEADLINE");
  }

  void round() {
    switch (orders_.kind) {
      case Kind::kBusy:
      case Kind::kNamed:
        spin_once_at_speed();
        break;
      case Kind::kWaker:
        do_job();
        break;
      case Kind::kOnOff:
        for (const std::int64_t end_ns = now_ns() + orders_.run_ns; now_ns() < end_ns;) {
          spin_once_at_speed();
        }
        sleep_until(now_ns() + orders_.pause_ns);
        break;
      case Kind::kSpinners:
      case Kind::kBarrier:
        burn();
        wait_for_the_others();
        break;
      case Kind::kRing:
        require(receive(pipes_.at(index_)), "ring");
        score_.due_ns = now_ns();
        burn();
        require(send(pipes_.at((index_ + 1) % pipes_.size())), "ring");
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
        require(send(pipes_[0]) && receive(pipes_[1]), "ping-pong");
        check_in();
        break;
    }
  }

  // As a part of the speed at the top level.
  [[nodiscard]] double speed() const {
    const double khz = levels_ != nullptr ? levels_->khz[::sched_getcpu()] : 0;
    return khz > 0 ? 1 / (orders_.memory + ((1 - orders_.memory) * levels_->top_khz / khz)) : 1;
  }

  void spin_once_at_speed() {
    for (; spun_ < 1; spun_ += speed()) {
      spin();
      check_in();
    }
    spun_ -= 1;
  }

  // As machine::Work::period says.
  void do_job() {
    for (; now_ns() > release_ns_ + orders_.pause_ns; release_ns_ += orders_.pause_ns) {
      ++scoreboard_.skipped_jobs;
    }
    if (release_ns_ > now_ns()) {
      sleep_until(release_ns_);
    }
    const double times =
        std::uniform_real_distribution(1 - orders_.vary, 1 + orders_.vary)(random_);
    burn(times);
    const std::int64_t took_ns = now_ns() - release_ns_;
    scoreboard_.stretches_percent.add(
        static_cast<std::int64_t>(static_cast<double>(100 * took_ns) / times) / orders_.run_ns);
    scoreboard_.late_jobs += took_ns > orders_.deadline_ns ? 1 : 0;
    release_ns_ += orders_.pause_ns;
  }

  void wait_for_the_others() {
    std::atomic<std::uint32_t>& arrivals = scoreboard_.arrivals;
    const auto all = static_cast<std::uint32_t>((score_.rounds + 1) * orders_.count);
    const bool sleeps = orders_.kind == Kind::kBarrier;
    if (++arrivals == all && sleeps) {
      ::syscall(SYS_futex, &arrivals, FUTEX_WAKE, INT_MAX);
    }
    for (std::uint32_t seen = arrivals; seen < all; seen = arrivals) {
      if (sleeps) {
        ::syscall(SYS_futex, &arrivals, FUTEX_WAIT, seen, nullptr);
        score_.due_ns = now_ns();
      } else {
        spin();
        check_in();
      }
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
    scoreboard_.latencies_ns.add(check_in());
  }

  void run_child() {
    const pid_t child = ::fork();
    require(child >= 0, "fork");
    if (child == 0) {
      if (orders_.kind == Kind::kStream) {
        const std::string index = std::to_string(index_);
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

  void start_partner() {
    pipes_ = make_pipes(2);
    if (::fork() == 0) {
      while (receive(pipes_[0]) && send(pipes_[1])) {
      }
      ::_exit(0);
    }
  }

  Scoreboard& scoreboard_;
  Orders orders_;
  TaskScore& score_;
  int index_;
  const char* program_;
  const volatile brake_state* levels_;
  std::minstd_rand random_;
  int cpu_ = 0;
  double spun_ = 0;
  std::int64_t release_ns_ = 0;
  std::vector<Pipe> pipes_;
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
  std::vector<Pipe> ring =
      make_pipes(scoreboard.orders.kind == Kind::kRing ? scoreboard.orders.count : 0);
  require(ring.empty() || send(ring[0]), "ring");
  // All wait for the last fork, which beside hundreds of busy tasks would take minutes.
  std::array<int, 2> gate{};
  require(::pipe(gate.data()) == 0, "pipe");
  int index = scoreboard.orders.count - 1;
  for (pid_t child = 0; index > 0 && (child = ::fork()) != 0; --index) {
    require(child > 0, "fork");
  }
  // These fault in its score and the vDSO. Later, hundreds of tasks might line up for either
  // page's lock.
  scoreboard.tasks.at(index).rounds = 0;
  now_ns();
  char nothing = 0;
  ::close(gate[1]);
  require(::read(gate[0], &nothing, 1) == 0, "read");
  ::close(gate[0]);
  Worker(scoreboard, index, argv[0]).work(std::move(ring));
}
