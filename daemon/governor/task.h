// What the governor knows of one task.
#pragma once

#include <cstdint>
#include <optional>

#include "daemon/governor/grant.h"
#include "daemon/governor/group_tree.h"
#include "daemon/heat/heat_table.h"
#include "support/cpu_set.h"
#include "support/units.h"

namespace coolsched {

// What a task's heat can be guessed from.
struct Identity {
  Comm comm{};
  Source::Kind family = Source::Kind::kParent;  // kCgroup or kParent
  std::uint64_t family_id = 0;
  std::optional<double> rule_c;

  bool operator==(const Identity&) const = default;
};

// The news of one task since the last step.
struct TaskReport {
  Nanos ran{};
  int ran_on = 0;
  int cpu = 0;  // where it runs or waits now
  bool runnable = false;
  bool exempt = false;
  bool kthread = false;
  bool real_time = false;
  double weight = 1;  // by its nice value
  GroupId group = kRootGroup;
  std::optional<Nanos> waiting_since;  // nothing while it runs or sleeps
  Nanos woke_at{};
};

// How one CPU spent the time since the last step. The rest went to real-time tasks.
struct CpuReport {
  Nanos tasks{};
  Nanos idle{};
  Nanos bursts{};     // a part of `tasks`
  bool lost = false;  // a real-time task keeps it
};

struct Task {
  static constexpr Nanos kNotWaiting = Nanos::max();

  // Read for every runnable task in every step, so these come first.
  double heat_c = -1;  // as the kernel side was last told
  double virtual_s = 0;
  double weight = 1;  // with its cgroups'
  Nanos waiting_since = kNotWaiting;
  Nanos deadline{};
  Nanos woke_at{};
  Nanos skipped_until{};  // it was picked and did not run, so others get its turns
  Nanos ran_since_waking{};
  SourceId source = 0;  // the one that speaks for it now
  int cpu = 0;
  bool has_rule = false;
  bool held = false;  // runs only when a script names it
  bool pinned = false;
  bool live = false;
  bool runnable = false;
  bool exempt = false;
  bool kthread = false;
  bool real_time = false;

  double nice_weight = 1;
  GroupId group = kRootGroup;
  double feared_c = 0;  // the most that its heat may well be; kept only where there is cpufreq
  Nanos feared_at{};
  std::optional<std::uint32_t> contender_index;
  SourceId family = 0;
  SourceId program = 0;
  SourceId own = 0;
  unsigned probes = 0;
  unsigned failed_picks = 0;          // in a row
  Nanos reported_wait = kNotWaiting;  // the start of the last wait that counted as too long
  Nanos runtime{};
  Nanos longest_wait{};
  std::uint64_t missed_deadlines = 0;
  Identity identity;
  CpuSet allowed;
};

}  // namespace coolsched
