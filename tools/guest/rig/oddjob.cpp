// Programs that behave in ways that a scheduler may not expect:
//
//   oddjob exec          spins, and every 200 ms of CPU time executes itself from a second thread
//   oddjob yield|pipe    two processes pass a token for 3 s, and it prints how many times
//   oddjob io MICROS     waits for that long again and again, in a way that counts as I/O
//   oddjob walk          looks up a long path for good, and so is mostly an RCU reader
//   oddjob pressure      dirties memory for good, and leaves it to the kernel to reclaim
//   oddjob pages         holds memory that ksmd and khugepaged can scan for good
//   oddjob flood         sends datagrams over the loopback device, as fast as it can
//   oddjob lock          for 8 s, wants a mutex that a busy thread at nice 19 often holds, and
//                        prints its longest wait, in microseconds
#include <err.h>
#include <liburing.h>
#include <net/if.h>
#include <netinet/in.h>
#include <sched.h>
#include <sys/ioctl.h>
#include <sys/mman.h>
#include <sys/resource.h>
#include <sys/socket.h>
#include <unistd.h>

#include <algorithm>
#include <array>
#include <atomic>
#include <csignal>
#include <cstdio>
#include <cstdlib>
#include <cstring>
#include <ctime>
#include <mutex>
#include <span>
#include <string>
#include <string_view>
#include <thread>

namespace {

void require(bool succeeded, const char* what) {
  if (!succeeded) {
    ::err(1, "%s", what);
  }
}

// QEMU counts a NOP toward guest time but emits no code for it. This takes about 40 us.
void spin() {
  for (int i = 0; i < 154; ++i) {
    asm volatile(".rept 63\nnop\n.endr");
  }
#ifdef __x86_64__
  asm volatile("pause");  // the next emulated CPU's turn
#endif
}

void* map(size_t bytes, int flags) {
  void* memory = ::mmap(nullptr, bytes, PROT_READ | PROT_WRITE, flags | MAP_ANONYMOUS, -1, 0);
  require(memory != MAP_FAILED, "mmap");
  return memory;
}

void exec_from_a_thread(char** arguments) {
  for (const std::clock_t end = std::clock() + (CLOCKS_PER_SEC / 5); std::clock() < end;) {
    spin();
  }
  std::thread([&] { require(::execvp(*arguments, arguments) == 0, "exec"); }).join();
}

void pass_token(bool by_pipe) {
  auto& passes = *static_cast<std::atomic<long>*>(map(sizeof(long), MAP_SHARED));
  std::array<std::array<int, 2>, 2> pipes{};
  std::array<pid_t, 2> children{};
  char token = 0;
  require(::pipe(pipes[0].data()) == 0 && ::pipe(pipes[1].data()) == 0, "pipe");
  for (int side = 0; side < 2; ++side) {
    for (children.at(side) = ::fork(); children.at(side) == 0;) {
      require(!by_pipe || ::read(pipes.at(side)[0], &token, 1) == 1, "read");
      while (passes % 2 != side) {
        ::sched_yield();
      }
      spin();
      ++passes;
      require(!by_pipe || ::write(pipes.at(1 - side)[1], &token, 1) == 1, "write");
    }
    require(children.at(side) > 0, "fork");
  }
  require(::write(pipes[0][1], &token, 1) == 1, "write");
  std::this_thread::sleep_for(std::chrono::seconds(3));
  std::printf("%ld\n", passes.load());
  for (const pid_t child : children) {
    ::kill(child, SIGKILL);
  }
}

[[noreturn]] void wait_for_io(long micros) {
  io_uring ring{};
  require(::io_uring_queue_init(1, &ring, 0) == 0, "io_uring");
  __kernel_timespec delay{.tv_nsec = micros * 1000};
  while (true) {
    ::io_uring_prep_timeout(::io_uring_get_sqe(&ring), &delay, 0, 0);
    require(::io_uring_submit_and_wait(&ring, 1) == 1, "io_uring");
    ::io_uring_cq_advance(&ring, 1);
  }
}

[[noreturn]] void walk_a_long_path() {
  std::string path;
  for (int i = 0; i < 1000; ++i) {
    path += "/.";
  }
  while (true) {
    require(::access(path.c_str(), F_OK) == 0, "access");
    spin();
  }
}

[[noreturn]] void press_on_memory() {
  constexpr size_t kChunk = size_t{1} << 20U;
  constexpr size_t kPage = 4096;
  while (true) {
    const std::span chunk(static_cast<char*>(map(kChunk, MAP_PRIVATE)), kChunk);
    for (size_t at = 0; at < kChunk; at += kPage) {
      chunk[at] = 1;
    }
    require(::madvise(chunk.data(), kChunk, MADV_FREE) == 0, "madvise");
  }
}

void hold_pages() {
  constexpr size_t kWords = size_t{2} << 20U;
  constexpr size_t kWordsPerPage = 512;
  const std::span words(static_cast<size_t*>(map(kWords * sizeof(size_t), MAP_PRIVATE)), kWords);
  for (size_t at = 0; at < kWords; at += kWordsPerPage) {
    words[at] = at;  // no two pages are alike, so none is merged
  }
  for (const int advice : {MADV_MERGEABLE, MADV_HUGEPAGE}) {
    require(::madvise(words.data(), words.size_bytes(), advice) == 0, "madvise");
  }
  ::pause();
}

// Nobody listens, so each datagram also causes an error message in return.
void flood_the_loopback() {
  const int socket = ::socket(AF_INET, SOCK_DGRAM, 0);
  ifreq device{};
  std::string_view("lo").copy(static_cast<char*>(device.ifr_name), IFNAMSIZ);
  device.ifr_flags = IFF_UP;
  require(::ioctl(socket, SIOCSIFFLAGS, &device) == 0, "bring up lo");
  const sockaddr_in discard{
      .sin_family = AF_INET, .sin_port = htons(9), .sin_addr = {htonl(INADDR_LOOPBACK)}};
  while (true) {
    ::sendto(socket, "", 1, 0, reinterpret_cast<const sockaddr*>(&discard), sizeof discard);
  }
}

void wait_for_a_light_thread() {
  using namespace std::chrono;
  static std::mutex mutex;
  std::thread([] {
    require(::setpriority(PRIO_PROCESS, ::gettid(), 19) == 0, "nice");
    while (true) {
      spin();
      const std::lock_guard lock(mutex);
      spin();
    }
  }).detach();
  steady_clock::duration longest{};
  for (const auto end = steady_clock::now() + 8s; steady_clock::now() < end;) {
    std::this_thread::sleep_for(20ms);
    const auto start = steady_clock::now();
    mutex.lock();
    mutex.unlock();
    longest = std::max(longest, steady_clock::now() - start);
  }
  std::printf("%.0f\n", duration<double, std::micro>(longest).count());
}

}  // namespace

int main(int argc, char** argv) {
  const std::string_view job = argc > 1 ? argv[1] : "";
  if (job == "exec") {
    exec_from_a_thread(argv);
  } else if (job == "yield" || job == "pipe") {
    pass_token(job == "pipe");
  } else if (job == "io" && argc > 2) {
    wait_for_io(std::strtol(argv[2], nullptr, 10));
  } else if (job == "walk") {
    walk_a_long_path();
  } else if (job == "pressure") {
    press_on_memory();
  } else if (job == "pages") {
    hold_pages();
  } else if (job == "flood") {
    flood_the_loopback();
  } else if (job == "lock") {
    wait_for_a_light_thread();
  } else {
    ::errx(2, "give exec, yield, pipe, io, walk, pressure, pages, flood or lock");
  }
}
