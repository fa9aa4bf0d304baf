// What the governor knows of one task.
#pragma once

#include <cstdint>
#include <optional>

#include "daemon/governor/grant.h"
#include "daemon/governor/jobs.h"
#include "daemon/governor/weights.h"
#include "daemon/heat/heat_table.h"
#include "support/cpu_set.h"
#include "support/units.h"

namespace coolsched {

inline constexpr double kLeastHeatC = 1e-3;  // so that heats can be divided by

// What a task's heat can be guessed from, and what the operator has said of it.
struct Identity {
  Comm comm{};
  Source::Kind family = Source::Kind::kParent;  // kCgroup or kParent
  std::uint64_t family_id = 0;
  std::optional<double> rule_c;
  std::optional<Nanos> deadline;  // of each job, by the operator's rule
  TaskClass task_class = TaskClass::kNone;

  bool operator==(const Identity&) const = default;
};

// An affinity in brief, which is known even of a task that has ended.
struct Reach {
  int first = 0;  // of its CPUs
  int count = 1;

  auto operator<=>(const Reach&) const = default;
};

// The news of one task since the last step.
struct TaskReport {
  Nanos ran{};
  int ran_on = 0;
  Nanos ran_before{};  // the part of `ran` that was on `moved_from`
  int moved_from = 0;
  Nanos waited{};
  int cpu = 0;  // where it runs or waits now
  bool runnable = false;
  bool exempt = false;
  bool exiting = false;
  bool real_time = false;
  double weight = 1;  // by its nice value
  GroupId group = kRootGroup;
  Reach reach;
  bool waits_for_quota = false;        // it has lately
  std::optional<Nanos> waiting_since;  // nothing while it runs or sleeps
  Nanos woke_at{};
  double lead_s = 0;
};

// How one CPU spent the time since the last step. The rest went to real-time tasks.
struct CpuReport {
  Nanos tasks{};
  Nanos idle{};
  bool unavailable = false;
  bool rests = false;  // its bucket is empty, and tasks wait
};

// Means over time, of the sleepers that wanted a CPU. All but the count are sums over those.
struct Past {
  // The time that some of them ran. Light ones hardly count beside heavy ones, or a build's brief
  // processes would lend their time to a kernel thread's weight.
  struct Use {
    [[nodiscard]] double weight() const { return weights > 0 ? squares / weights : 0; }
    [[nodiscard]] double time() const { return squares > 0 ? weights * weights / squares : 0; }

    double weights = 0;
    double squares = 0;
  };

  void add(const Past& more, double factor) {
    count += factor * more.count;
    weight += factor * more.weight;
    heat_c += factor * more.heat_c;
    upper_c += factor * more.upper_c;
    for (const auto use : {&Past::all, &Past::regular}) {
      (this->*use).weights += factor * (more.*use).weights;
      (this->*use).squares += factor * (more.*use).squares;
    }
  }

  double count = 0;
  double weight = 0;
  double heat_c = 0;
  double upper_c = 0;
  Use all;
  Use regular;  // those that have woken often
};

struct Task {
  static constexpr Nanos kNotWaiting = Nanos::max();
  static constexpr Nanos kBusyAfter = std::chrono::milliseconds(100);
  static constexpr Nanos kLongJob = std::chrono::milliseconds(2);  // as CS_LONG_JOB_NS
  static constexpr double kProbeFactor = 4;                        // as CS_PROBE_FACTOR

  // Whether it has gone without sleep for so long that it counts as if it never slept.
  [[nodiscard]] bool is_busy(Nanos now) const {
    return exiting || (runnable ? now - woke_at : ran_since_waking) > kBusyAfter;
  }

  // Read for every runnable task in every step, so these come first.
  double heat_c = -1;  // as the kernel side was last told
  double upper_c = 0;  // the upper bound of its heat
  Nanos upper_at{};
  double weight = 1;  // with its cgroups'
  Nanos waiting_since = kNotWaiting;
  Nanos deadline{};  // of its next slice, made up from its weight
  Nanos woke_at{};
  Nanos ran_since_waking{};
  SourceId source = 0;  // the one that speaks for it now
  int cpu = 0;
  bool has_rule = false;
  bool held = false;  // runs only when a script names it
  bool probed = false;
  bool pinned = false;
  bool live = false;
  bool runnable = false;
  bool exempt = false;
  bool exiting = false;
  bool real_time = false;

  Past past;  // its part of that of `past_cpu`, as of `past_at`
  int past_cpu = 0;
  Nanos past_at{};
  double lead_s = 0;      // of its virtual time over its CPU's clock
  Nanos skipped_until{};  // it was picked and did not run, so others get its turns
  double nice_weight = 1;
  GroupId group = kRootGroup;
  Reach reach;
  bool waits_for_quota = false;
  std::optional<std::uint32_t> contender_index;
  SourceId family = 0;
  SourceId program = 0;
  SourceId own = 0;
  unsigned wakes = 0;  // at most one for each step
  unsigned probes = 0;
  unsigned failed_picks = 0;          // in a row
  Nanos reported_wait = kNotWaiting;  // the start of the last wait that counted as too long
  Nanos runtime{};
  Nanos longest_wait{};
  std::uint64_t missed_deadlines = 0;  // of its slices
  Identity identity;
  Jobs jobs;
  CpuSet allowed;
};

}  // namespace coolsched
