// Chooses frequency levels: shares out each domain's heat by weight, and runs each task as fast as
// its share affords.
#pragma once

#include <optional>
#include <vector>

#include "daemon/governor/shortlist.h"

namespace coolsched {

// Each domain has one *rate*: the heat that a task may make for each unit of its weight. It is the
// highest at which the domain would still be under its limit a little later. A CPU with tasks
// of total weight W and mean heat H then runs at the power `rate * W / H`, or as near as its levels
// go. So a task with much weight keeps the top level while light ones slow down, and only where
// even the slowest level is far too hot for its weight does a CPU rest.
class Pacer {
 public:
  // While levels alone hold the cap, a plan lasts up to this many slots.
  static constexpr int kSlotsPerHold = 4;

  explicit Pacer(Machine& machine)
      : machine_(&machine), cpus_(machine.cpus.size()), domains_(machine.domains.size()) {}

  void report_cpu(int cpu, Nanos busy) { cpus_[cpu].busy = busy; }
  // For a machine that is far from its cap.
  void lift_limits();
  // Sets every cpufreq policy's level. `span` has passed since the last step.
  void pace(const Shortlist& shortlist, double unknown_c, const Tuning& tuning, Nanos span,
            Nanos now);

  // For how long the levels alone hold a domain, whoever runs; 0 if its tasks need slots.
  double hold_for_s(size_t index, const Tuning& tuning);
  // Whether tasks that share a CPU would get levels of their own in slots, and much to their gain.
  [[nodiscard]] bool tasks_differ() const { return tasks_differ_; }

  // What the ripple of changing levels may reach.
  [[nodiscard]] static double peak_limit_c(const Domain& domain, const Tuning& tuning);
  // The heat of a task for which the CPU's level would be too fast.
  [[nodiscard]] double too_hot_c(int cpu) const;

  // In a slot.
  [[nodiscard]] bool must_rest(int cpu) const { return cpus_[cpu].credit_s < 0; }
  [[nodiscard]] double least_power(int cpu) const;
  [[nodiscard]] double power(int cpu) const;
  // Chooses the level for a task's slice, within the headroom if any level is. Returns its power.
  double choose_level(int number, const TaskTable& tasks, const Task& task, double headroom_c);

 private:
  struct Cpu {
    double weight = 0;
    double heat_c = 0;  // of its tasks, at the top level
    double feared_heat_c = 0;
    double most_heat_c = 0;
    double power_per_rate = 0;
    double least_power = 1;
    double most_power = 1;
    double rate = 0;
    bool rests = false;
    double credit_s = 0;  // run time that it is owed, while it must rest for part of the time
    Nanos busy{};
  };
  struct Load {
    double total_c = 0;
    double hottest_c = 0;  // of one CPU
  };
  struct Memory {
    int slots_per_hold = kSlotsPerHold;
    std::optional<Load> planned;
    double unplanned_c = 0;  // the rise that has lately come on top of the plans
  };
  struct Sums {
    double weight2 = 0;
    double weighted_heat_c = 0;
    double power = 0;
  };

  [[nodiscard]] double find_most_weight(const Domain& domain) const;
  void owe_rests(const Tuning& tuning, Nanos span);
  void compare_tasks(const Shortlist& shortlist, Nanos now);
  void weigh_cpus(const Domain& domain);
  [[nodiscard]] Load load_at(const Domain& domain, double rate) const;
  [[nodiscard]] int find_hold(const Domain& domain, const Tuning& tuning) const;
  double find_rate(size_t index, const Tuning& tuning, Nanos span, Nanos now);
  [[nodiscard]] double excess_c(size_t index, const DomainModel::Forecast& end) const;

  Machine* machine_;
  std::vector<Cpu> cpus_;
  std::vector<Memory> domains_;
  std::vector<Sums> sums_;  // by cpufreq policy
  double unknown_c_ = 0;
  bool tasks_differ_ = false;
  Nanos sleeper_waited_at_ = Domain::kLongAgo;
};

}  // namespace coolsched
