// The order under any policy but heat-fair: the paper's rule, one slot at a time.
#pragma once

#include <optional>
#include <span>
#include <vector>

#include "daemon/governor/demand.h"
#include "daemon/governor/slot_view.h"
#include "daemon/governor/tuning.h"

namespace coolsched {

// One CPU's next slot as `coolctl replay` wants it: this task, or idle.
struct Script {
  int cpu = 0;
  std::optional<TaskId> task;
};

// Goes through the runnable tasks in the policy's order, and gives each its CPU for the slot if
// that is still free and the task is admissible. Which CPU a task waits for is BPF's choice.
//
// A job whose deadline is kept has its heat set aside, and may be released or end within the slot.
// So it takes no slot: if the policy puts it before the pick, it leads, and the pick fills the
// gaps.
class Picks {
 public:
  Picks(Machine& machine, const TaskTable& tasks, const Demands& demands)
      : machine_(&machine),
        tasks_(&tasks),
        demands_(&demands),
        cpus_(machine.cpus.size()),
        rooms_(machine.domains.size()),
        last_heats_c_(machine.cpus.size()),
        view_(machine) {}

  // Changes the grants of the CPUs that are `ordered`, and of the script's.
  void pick(std::span<Grant> grants, const Policy& policy, const Tuning& tuning,
            std::optional<Script> script, Nanos now);

 private:
  struct Entry {
    TaskId id = 0;
    int cpu = 0;
    Candidate job;
    Nanos overdue_since = Nanos::max();
  };
  struct Cpu {
    bool is_free = false;
    bool was_steered = false;
    double heat_c = 0;
    double duty_owed_s = 0;
  };
  // One domain's headroom in this slot.
  struct Room {
    DomainModel::Budget budget;
    double limit_c = 0;
    double used_c = 0;
    double allowed_c = 0;  // less than the headroom while the domain cools for a task
    double peak_c = 0;     // the hottest core's own rise, as the slot will end
  };

  void start_slot(std::span<Grant> grants, const Tuning& tuning);
  void set_aside_for_jobs(std::uint32_t index);
  void list_kept_jobs(TaskId id, Nanos overdue_since, const Tuning& tuning, Nanos now);
  void list_jobs(std::span<const Grant> grants, const Policy& policy, const Tuning& tuning,
                 Nanos now);
  [[nodiscard]] double core_rise_c(std::uint32_t index, int cpu) const;
  [[nodiscard]] double headroom_c(int cpu) const;
  [[nodiscard]] bool is_admissible(const Task& task) const;
  void spend(int cpu, double heat_c);
  [[nodiscard]] bool steer(Grant& grant, const Entry& entry, const Policy& policy, Nanos slot,
                           Nanos now);
  void take(Grant& grant, TaskId id, Reason reason, Nanos slot);
  void wait_for(Grant& grant, const Entry& entry, const Policy& policy, Nanos now);

  Machine* machine_;
  const TaskTable* tasks_;
  const Demands* demands_;
  std::vector<Cpu> cpus_;
  std::vector<Room> rooms_;
  std::vector<Entry> entries_;
  std::vector<double> last_heats_c_;  // by CPU, in the slot before
  std::vector<bool> is_steered_;      // by cpufreq policy
  SlotView view_;
};

}  // namespace coolsched
