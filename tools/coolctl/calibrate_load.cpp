#include "tools/coolctl/calibrate_load.h"

#include <fmt/core.h>
#include <pthread.h>
#include <unistd.h>

#include <algorithm>
#include <array>
#include <ctime>
#include <fstream>
#include <sstream>

#include "support/error.h"

namespace coolsched {
namespace {

constexpr Nanos kLoadPeriod = std::chrono::milliseconds(20);
constexpr Nanos kLoadLease = std::chrono::milliseconds(200);

// Some tens of microseconds in independent chains, which keep a core's arithmetic units full.
void crunch_numbers() {
  static thread_local volatile double seed = 1;
  std::array<double, 16> lanes{};
  for (double& lane : lanes) {
    lane = seed;
  }
  for (int round = 0; round < 500; ++round) {
    for (double& lane : lanes) {
      lane = (lane * -0.9999) + 1.37;
    }
  }
  for (const double lane : lanes) {
    seed = lane;
  }
}

// Idle time is exact under NO_HZ, where the busy columns are only sampled at each tick.
std::map<int, double> read_idle_times_s() {
  const auto ticks_per_s = static_cast<double>(::sysconf(_SC_CLK_TCK));
  std::map<int, double> idle_s;
  std::ifstream stat("/proc/stat");
  std::string line;
  std::getline(stat, line);  // the sum over all CPUs
  while (std::getline(stat, line) && line.starts_with("cpu")) {
    std::istringstream fields(line.substr(3));
    int cpu = 0;
    double busy = 0;
    double idle = 0;
    double iowait = 0;
    if (fields >> cpu >> busy >> busy >> busy >> idle >> iowait) {
      idle_s[cpu] = (idle + iowait) / ticks_per_s;
    }
  }
  return idle_s;
}

double cpu_time_s(std::jthread& thread) {
  clockid_t clock{};
  timespec time{};
  if (::pthread_getcpuclockid(thread.native_handle(), &clock) != 0 ||
      ::clock_gettime(clock, &time) != 0) {
    throw Failure("cannot read the load's CPU time; check that the kernel has POSIX timers");
  }
  return static_cast<double>(time.tv_sec) + (1e-9 * static_cast<double>(time.tv_nsec));
}

void pin_thread(std::jthread& thread, int cpu) {
  cpu_set_t only{};
  CPU_SET(static_cast<size_t>(cpu), &only);
  if (const int error = ::pthread_setaffinity_np(thread.native_handle(), sizeof only, &only)) {
    throw Failure(
        fmt::format("cannot run on CPU {}: {}; leave it out with --cpus", cpu, errno_text(error)));
  }
}

}  // namespace

CalibrationLoad::CalibrationLoad(const CpuSet& cpus) : idle_at_start_s_(read_idle_times_s()) {
  for (const int cpu : members(cpus)) {
    std::jthread& thread = workers_[cpu].thread;
    thread = std::jthread([this](const std::stop_token& stop) { work(stop); });
    ::pthread_setname_np(thread.native_handle(), "calibrate-load");
    pin_thread(thread, cpu);
  }
}

void CalibrationLoad::set_duty(double duty) {
  duty_ = duty;
  lapses_at_ = monotonic_now() + kLoadLease;
}

void CalibrationLoad::work(const std::stop_token& stop) const {
  while (!stop.stop_requested()) {
    const Nanos start = monotonic_now();
    const double duty = start < lapses_at_.load() ? duty_.load() : 0;
    while (monotonic_now() - start < duty * kLoadPeriod) {
      crunch_numbers();
    }
    std::this_thread::sleep_for(start + kLoadPeriod - monotonic_now());
  }
}

void CalibrationLoad::measure() {
  // /proc/stat counts in hundredths of a second, which is too coarse for a fast pole. So our own
  // threads go by their clocks, and the others' time moves only by what rounding cannot explain.
  constexpr double kRoundingS = 0.015;
  const double elapsed_s = to_seconds(monotonic_now() - started_);
  const std::map<int, double> idle_s = read_idle_times_s();
  for (auto& [cpu, worker] : workers_) {
    if (!idle_s.contains(cpu)) {
      throw Failure(fmt::format("CPU {} is gone from /proc/stat; bring it online again", cpu));
    }
    worker.own_s = cpu_time_s(worker.thread);
    const double others_s = elapsed_s - (idle_s.at(cpu) - idle_at_start_s_[cpu]) - worker.own_s;
    worker.others_s = std::max(worker.others_s, others_s - kRoundingS);
  }
}

double CalibrationLoad::mean_busy_s(const CpuSet& cpus) const {
  double sum_s = 0;
  for (const auto& [cpu, worker] : workers_) {
    sum_s += cpus[static_cast<size_t>(cpu)] ? worker.own_s + worker.others_s : 0;
  }
  return sum_s / static_cast<double>(cpus.count());
}

}  // namespace coolsched
