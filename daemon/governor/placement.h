// Gives CPUs to tasks within the domains' budgets of heat.
#pragma once

#include <optional>
#include <span>
#include <vector>

#include "daemon/governor/pacer.h"

namespace coolsched {

// One CPU's next slot as `coolctl replay` wants it: this task, or idle.
struct Script {
  int cpu = 0;
  std::optional<TaskId> task;
};

// Gives one slot of every capped CPU to the shortlisted tasks, in their order, within each
// domain's budget.
class Placement {
 public:
  Placement(Machine& machine, const TaskTable& tasks, Pacer& pacer)
      : machine_(&machine),
        tasks_(&tasks),
        pacer_(&pacer),
        ledgers_(machine.domains.size()),
        spent_c_(machine.cpus.size()) {}

  struct Request {
    const Policy& policy;
    const Tuning& tuning;
    std::optional<Script> script;
    double slot_s = 0;
    Nanos now{};
  };
  void place(Shortlist& shortlist, const Request& request, std::span<Grant> grants);

 private:
  // One domain's budget in this slot.
  struct Ledger {
    double used_c = 0;
    double allowed_c = 0;  // the room, or less while the domain cools for a task
    double peak_c = 0;     // the hottest core's own rise, as the slot will end
    bool cooling = false;
  };

  [[nodiscard]] double core_rise_c(std::uint32_t index, int cpu) const;
  [[nodiscard]] double headroom_in_c(std::uint32_t index, int cpu, double allowed_c) const;
  [[nodiscard]] double slice_headroom_c(int cpu) const;
  [[nodiscard]] double headroom_c(int cpu) const;
  [[nodiscard]] bool rests(const Entry& entry) const;
  [[nodiscard]] bool accepts_migration(int cpu) const;
  [[nodiscard]] bool gains_by_moving(const Task& task, int cpu) const;
  [[nodiscard]] bool is_cooler(const Task& task, int cpu) const;
  [[nodiscard]] bool may_run(const Task& task, int cpu) const;
  [[nodiscard]] double rank(int cpu, const Task& task) const;
  [[nodiscard]] std::optional<int> better_idle_cpu(const Task& task) const;
  [[nodiscard]] std::optional<int> best_free_cpu(const Task& task);
  void spend(int cpu, double heat_c);
  void note_arrival(const Task& task, int cpu);
  void take(int cpu, Reason reason, std::optional<TaskId> task);

  void follow_script(const Script& script);
  void serve_minimum_duty(Entry& entry);
  bool let_lead(TaskId id);
  void give_owed_turns();
  void serve(Entry& entry);
  void take_free_cpu(Entry& entry);
  bool displace_for(const Entry& entry);
  void wait_for(const Entry& entry);
  void serve_lost_cpu(int cpu);
  void open_the_rest(int cpu);
  void shorten_turns(int cpu);

  Machine* machine_;
  const TaskTable* tasks_;
  Pacer* pacer_;
  std::vector<Ledger> ledgers_;
  std::vector<double> spent_c_;  // by CPU
  std::vector<int> free_cpus_;
  std::vector<bool> is_free_;
  double most_headroom_elsewhere_c_ = 0;  // an upper bound, which spares most searches
  int displacements_left_ = 0;
  bool filling_gaps_ = false;

  // For the duration of place().
  const Shortlist* shortlist_ = nullptr;
  const Request* request_ = nullptr;
  std::span<Grant> grants_;
};

}  // namespace coolsched
