// Which tasks' deadlines are kept, on which CPUs, and at which levels.
#pragma once

#include <vector>

#include "daemon/governor/task_table.h"
#include "daemon/governor/tuning.h"

namespace coolsched {

// The paper's aim is the greatest weight of jobs in time. That is a knapsack of heat, so each step
// goes through the tasks by the weight that a job earns for its heat, and keeps those whose jobs
// would fit if all other work rested. A task that does not fit is given up whole: to be a little
// too slow for every job would spend the heat and meet no deadline.
//
// It leaves each CPU's JobLoad, each cpufreq policy's floor and each domain's heat in hand. The
// price shares out what remains.
class Deadlines {
 public:
  Deadlines(Machine& machine, TaskTable& tasks)
      : machine_(&machine), tasks_(&tasks), claims_(machine.cpus.size()) {}

  // After Machine::lift_limits().
  void admit(const Tuning& tuning, Nanos now);
  [[nodiscard]] bool expects_jobs() const { return !order_.empty(); }

 private:
  struct Entry {
    TaskId id = 0;
    double weight = 0;
    double cost = 0;  // of a job: its heat times its work, or 0 if that is not known
  };
  // Jobs fit if, with all other work at rest, they would then be this far under the aim.
  struct Trial {
    double horizon_s = 0;
    double spare_c = 0;
    bool is_cautious = true;
  };

  void list_tasks(const Tuning& tuning, Nanos now);
  void place(Task& task, const Tuning& tuning);
  [[nodiscard]] double top_speed(int cpu) const;
  [[nodiscard]] Jobs::State keep(TaskId id, Nanos now);
  bool raise_floor(int cpu, double least_speed, double most_speed, const Trial& trial);
  void give_spare_speed(Jobs& jobs, Nanos now);
  [[nodiscard]] double in_hand_c(const Domain& domain) const;
  [[nodiscard]] bool fits(const Domain& domain, const Trial& trial) const;

  Machine* machine_;
  TaskTable* tasks_;
  std::vector<Entry> order_;
  std::vector<double> claims_;  // by CPU: the densities of the jobs that are placed there
};

}  // namespace coolsched
