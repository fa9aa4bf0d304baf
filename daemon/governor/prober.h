// Gives tasks more than their share for a moment, to tell their heats apart.
#pragma once

#include <optional>
#include <vector>

#include "daemon/governor/demand.h"

namespace coolsched {

// Tasks that run evenly, in turns or side by side, look alike to a sensor or a meter. So at the
// cap, the prober now and then picks one whose heat is unclear. It is charged less for a moment,
// and so gets more of its CPU, though nobody has to wait for long. Under a meter, its CPU also
// *dips* to the lowest level. Probes grow rarer until something changes.
class Prober {
 public:
  Prober(Machine& machine, const Demands& demands)
      : machine_(&machine), demands_(&demands), probes_(machine.domains.size()) {}

  // Starts and ends probes.
  void probe(TaskTable& tasks, Nanos now);
  // After the levels have been chosen.
  void lower_levels(const TaskTable& tasks);
  // Something in this domain has changed, so probes are worth their cost again.
  void hurry(size_t domain, Nanos now);

 private:
  struct Probe {
    std::optional<TaskId> task;
    Nanos until{};
    Nanos next_at{};
    double pauses = 1;  // after a probe, in lengths of one
    int rests = 0;
    std::optional<TaskId> nominee;
  };

  [[nodiscard]] Nanos length_in(const Domain& domain) const;
  [[nodiscard]] bool dips(int cpu) const;
  void nominate(const TaskTable& tasks, TaskId id, Nanos now);

  Machine* machine_;
  const Demands* demands_;
  std::vector<Probe> probes_;
};

}  // namespace coolsched
