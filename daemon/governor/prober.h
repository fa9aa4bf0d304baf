// Runs tasks alone for a moment, to tell their heats apart.
#pragma once

#include <optional>
#include <vector>

#include "daemon/governor/shortlist.h"

namespace coolsched {

// Tasks that take even turns look alike to a sensor. To tell them apart, the prober now and then
// lets one of them go first for half a second, whenever it fits. It starts with the one that may
// be the coolest, whose run costs no idle time, and it stops once the heats are clear.
class Prober {
 public:
  explicit Prober(Machine& machine) : machine_(&machine), probes_(machine.domains.size()) {}

  // Starts and ends probes, and promotes the probed tasks.
  void probe(TaskTable& tasks, Shortlist& shortlist, const Tuning& tuning, Nanos now);
  [[nodiscard]] bool is_probing(Nanos now) const { return now < last_until_; }
  // Something in this domain has changed, so probes are worth their cost again.
  void hurry(size_t domain, Nanos now);

 private:
  struct Probe {
    std::optional<TaskId> task;
    bool under_way = false;
    Nanos until{};
    Nanos next_at{};
    Nanos pause = kShortestPause;
    int rivals = 0;
    int rests = 0;
  };
  static constexpr Nanos kShortestPause = std::chrono::milliseconds(700);
  static constexpr Nanos kLongestPause = std::chrono::seconds(20);

  void start(Probe& probe, Domain& domain, const Tuning& tuning, Nanos now);
  void nominate(const TaskTable& tasks, const Shortlist& shortlist, TaskId id, Nanos now);

  Machine* machine_;
  std::vector<Probe> probes_;
  Nanos last_until_{};
};

}  // namespace coolsched
