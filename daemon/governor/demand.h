// What the tasks of each CPU ask for.
#pragma once

#include <optional>
#include <vector>

#include "daemon/governor/task_table.h"

namespace coolsched {

// Tasks that have not slept lately are *busy*, and count where they are now. The others are
// *sleepers*, which one instant would not show, so they count by what they have lately done there.
// Heats are at the top level. Jobs whose deadlines are kept are no part of it: see JobLoad.
struct Demand {
  // Some tasks as one.
  struct Group {
    double weight = 0;
    double time = 0;  // their part of the CPU, if heat is free
    double heat_c = 0;
    double upper_c = 0;
  };

  [[nodiscard]] double weight() const { return busy.weight + sleepers.weight; }
  // Of the CPU, if heat is free.
  [[nodiscard]] double heat_c() const {
    return (busy.time * busy.heat_c) + (sleepers.time * sleepers.heat_c);
  }
  [[nodiscard]] double upper_c() const {
    return (busy.time * busy.upper_c) + (sleepers.time * sleepers.upper_c);
  }

  Group busy;
  double even_heat_c = 0;  // the busy tasks' mean if they share heat, and not time, by weight
  Group sleepers;
  double claim = 0;    // the part of the sleepers' weight that counts for the level
  double regular = 0;  // the weight of those that come often enough to keep the CPU for them

  size_t runnable = 0;
  double runnable_c = 0;  // their mean heat, as BPF knows it
  struct Extremes {
    TaskId hottest;
    TaskId coolest;
  };
  std::optional<Extremes> movable;  // of the busy tasks that are not pinned
};

class Demands {
 public:
  explicit Demands(size_t cpu_count) : demands_(cpu_count), past_(cpu_count) {}

  // Also keeps each runnable task's heat and deadline up to date.
  void scan(TaskTable& tasks, Nanos span, Nanos now);

  const Demand& operator[](int cpu) const { return demands_[cpu]; }

  std::vector<TaskId> missed;  // deadlines, in the last scan
  bool has_runnable = false;
  bool has_contention = false;  // for some CPU
  bool has_unknown = false;     // work that is so new that not even its sum is known

 private:
  void remember(TaskTable& tasks, Nanos span, Nanos now);
  void add(TaskTable& tasks, TaskId id, Nanos now);
  static void sum_up(Demand& demand, const Past& past);

  std::vector<Demand> demands_;
  std::vector<Past> past_;
};

}  // namespace coolsched
