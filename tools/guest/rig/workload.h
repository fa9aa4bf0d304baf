#pragma once

#include <memory>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

#include "support/cpu_set.h"
#include "support/fd.h"
#include "support/units.h"
#include "tools/guest/rig/board.h"
#include "tools/guest/rig/process.h"

namespace coolsched::guest {

struct WorkSpec {
  std::string name;  // its tasks' comm
  double heat_c = 0;
  Kind kind = Kind::kBusy;
  int count = 1;
  int nice = 0;
  int realtime_priority = 0;
  Nanos run = std::chrono::milliseconds(1);
  Nanos pause = std::chrono::milliseconds(1);
  CpuSet cpus;    // the chip's if empty
  Words command;  // if not empty, this runs in place of tasks of a kind
};

// "hot:heat=90:kind=sleeper:count=2", or "mix" for its three workloads. Throws BadInput.
std::vector<WorkSpec> parse_work(std::string_view text);

// The cgroup (v2) that holds every workload, for a peer to throttle.
inline constexpr const char* kWorkCgroup = "/sys/fs/cgroup/coolrig";

// Running tasks, and an exact account of their time on each CPU, their dead children's included.
// The account is a cgroup v1, so it tells the scheduler nothing about which tasks belong together.
class Workload {
 public:
  explicit Workload(WorkSpec spec);

  [[nodiscard]] const WorkSpec& spec() const { return spec_; }
  void set_heat(double heat_c) { spec_.heat_c = heat_c; }
  // Throws once stopped.
  Process& process();
  void stop() { process_.reset(); }

  // By CPU number, since the last call.
  std::vector<double> take_cpu_seconds();
  [[nodiscard]] double rounds() const;
  // Of any task since forget_waits(), a wait that has not ended included. A dead task waits on.
  [[nodiscard]] Nanos longest_wait() const;
  void forget_waits();
  // Of the wake-ups since forget_latencies(), if there were any.
  [[nodiscard]] std::optional<Nanos> latency(double quantile) const;
  void forget_latencies();

 private:
  struct Unmap {
    void operator()(Board* board) const;
  };

  std::vector<double> read_usage_ns();

  WorkSpec spec_;
  std::unique_ptr<Board, Unmap> board_;
  Fd usage_;
  std::vector<double> taken_ns_;
  std::optional<Process> process_;
};

}  // namespace coolsched::guest
