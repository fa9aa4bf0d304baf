// Picks out the few tasks that could win a CPU in this slot.
#pragma once

#include <array>
#include <optional>
#include <span>
#include <vector>

#include "daemon/governor/task_table.h"
#include "daemon/governor/tuning.h"

namespace coolsched {

// A task that may get a CPU in this slot.
struct Entry {
  TaskId id = 0;
  Candidate job;
  Reason reason = Reason::kPolicy;  // any other goes before the policy's order
  Nanos waiting_since{};
  bool placed = false;
  bool leads = false;  // it gets a short turn ahead of a pick
};

// Finds, in one pass over the runnable tasks, the few of each CPU's queue that could win it. Only
// those are sorted, so a step's cost grows with the tasks but not with their logarithm.
class Shortlist {
 public:
  struct Queue {
    size_t length = 0;
    bool was_long = false;  // in the scan before
    double total_heat_c = 0;
    double total_weight = 0;
    // For the pacer, where there is cpufreq.
    double weighted_heat_c = 0;
    double weighted_feared_c = 0;
    double least_feared_c = kAnyHeat;
    double most_heat_c = 0;
    bool sleeper_waits = false;
    double least_virtual_s = 0;
    double headroom_c = 0;
    double fill_c = 0;
    Nanos newest_woke_at{};
    std::optional<TaskId> owed_a_turn;  // the light task that has waited longest for its short turn
    Nanos owed_since{};
    // By the policy: the first two, the first that fits, and the first that may fill in. Then the
    // coolest, for when other CPUs take part of the room, the most overdue, the latest to wake, and
    // the kernel thread that has waited longest.
    enum Role : std::uint8_t {
      kFirst,
      kSecond,
      kFitting,
      kFilling,
      kCoolest,
      kOverdue,
      kNewest,
      kKthread,
      kRoles
    };
    std::array<std::optional<Entry>, kRoles> best;
  };

  explicit Shortlist(Machine& machine) : machine_(&machine), queues_(machine.cpus.size()) {}

  // Also keeps each runnable task's heat, virtual time and deadline up to date.
  void scan(TaskTable& tasks, const Policy& policy, const Tuning& tuning, Nanos now);
  // Puts a task ahead of the policy's order.
  void promote(const TaskTable& tasks, TaskId id, Reason reason);
  void sort(const Policy& policy);

  [[nodiscard]] std::span<Entry> entries() { return entries_; }
  [[nodiscard]] const Queue& queue(int cpu) const { return queues_[cpu]; }
  [[nodiscard]] bool has_overdue() const { return has_overdue_; }
  // Whether the task weighs so little beside others that it would wait long after a whole slot.
  [[nodiscard]] bool is_light(const Task& task) const { return kLight * task.weight < heaviest_; }

  std::vector<TaskId> missed;  // deadlines, in the last scan

 private:
  static constexpr double kLight = 16;

  void open_queues(const Policy& policy);
  void level_clocks();
  void gather();

  Machine* machine_;
  std::vector<Queue> queues_;
  std::vector<Entry> entries_;
  bool has_overdue_ = false;
  double heaviest_ = 0;
};

}  // namespace coolsched
