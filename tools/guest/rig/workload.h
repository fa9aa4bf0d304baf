// The tasks that the rig runs, and their waits and latencies.
#pragma once

#include <memory>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

#include "support/cpu_set.h"
#include "support/units.h"
#include "tools/guest/rig/figures.h"
#include "tools/guest/rig/process.h"
#include "tools/guest/rig/scenario.h"
#include "tools/guest/rig/scoreboard.h"

namespace coolsched::guest {

struct WorkSpec {
  std::string name;  // its tasks' comm
  // Either of these, at the top level. With neither it is as hot as the chip's other tasks.
  std::optional<double> heat_c;
  std::optional<double> watts;
  double memory = 0;  // the part of its time at the top level that does not scale
  Kind kind = Kind::kBusy;
  int count = 1;
  int nice = 0;
  int realtime_priority = 0;
  Nanos run = std::chrono::milliseconds(1);
  Nanos pause = std::chrono::milliseconds(1);
  double vary = 0;        // as machine::Work::vary
  Nanos deadline{};       // as machine::Work::deadline, or 0
  bool reserves = false;  // it runs under SCHED_DEADLINE, with its deadline and period
  Nanos start{};          // a delay
  CpuSet cpus;            // if empty, the chip's; or any, for a command or a name
  std::string cgroup;     // a path under the root; if empty, kWorkCgroup
  bool steady = false;  // on a chip with levels, its command is no faster for other CPUs being idle
  Words command;        // if not empty, this runs in place of tasks of a kind

  [[nodiscard]] double heat_on(const ChipSpec& chip) const;
};

// "hot:heat=90:kind=sleeper:count=2", "mix" for the tasks of guest_scenario(), or a
// scenario's file for its tasks. Throws BadInput.
std::vector<WorkSpec> parse_work(std::string_view text);

// Throws BadInput.
void check_work(const WorkSpec& spec);

// The cgroup (v2) that holds every workload, for a peer to throttle.
inline constexpr const char* kWorkCgroup = "/sys/fs/cgroup/coolrig";

// Makes a cgroup that has the cpu controller, with its ancestors, and returns its folder.
std::string make_cgroup(const std::string& path);

// Running tasks. The first takes the workload's name, which is how the chip knows it and its
// children.
class Workload {
 public:
  // `brake_state` is empty on a chip without levels.
  Workload(WorkSpec spec, const Fd& brake_state);

  [[nodiscard]] const WorkSpec& spec() const { return spec_; }
  void set_heat(double heat_c) { spec_.heat_c = heat_c; }
  // Throws once stopped.
  Process& process();
  void stop() { process_.reset(); }

  [[nodiscard]] double rounds() const;
  // The fewest rounds that any task has done since the start, as a part of the mean.
  [[nodiscard]] double least_progress() const;
  // Of any task since forget_waits(), a wait that has not ended included. A dead task waits on.
  [[nodiscard]] Nanos longest_wait() const;
  void forget_waits();
  // These two are of the wake-ups since forget_wakeups(), if there were any.
  [[nodiscard]] std::optional<Nanos> latency(double quantile) const;
  [[nodiscard]] std::optional<JobFigures> jobs() const;
  void forget_wakeups();

 private:
  struct Unmap {
    void operator()(Scoreboard* board) const;
  };

  WorkSpec spec_;
  std::unique_ptr<Scoreboard, Unmap> scoreboard_;
  std::optional<Process> process_;
};

}  // namespace coolsched::guest
