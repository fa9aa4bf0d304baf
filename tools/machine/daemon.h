// coolschedd on the simulated machine: its own governor, bridge and repairs, on a simulated loop.
#pragma once

#include <functional>
#include <map>
#include <optional>

#include "daemon/kernel/repairs.h"
#include "tools/machine/kernel/cpufreq_driver.h"
#include "tools/machine/kernel/hosted_scheduler.h"
#include "tools/machine/running_chip.h"
#include "tools/machine/scenario.h"

namespace coolsched::machine {

// Called after each step, with the time since the start and the first domain's true temperature.
using Watcher = std::function<void(Nanos now, double temp_c, const Governor& governor)>;

// It learns of the chip only what sysfs would show, and what the scenario says was given.
class Daemon final : private RuleLookup {
 public:
  Daemon(const Scenario& scenario, Kernel& kernel, CpufreqDriver& cpufreq, RunningChip& chip,
         Watcher watch);

  // It starts paused, and until it first resumes it is as if it had not been started.
  void resume();
  void pause();
  void set_cap(double cap_c);

  void start_measuring();
  // Takes in what has run since the last step, and fills in its counts and poles.
  void sum_up(Outcome& outcome);
  // Adds what it has learnt of one of a task's `copies`.
  void describe(const Thread& thread, int copies, Outcome::Task& task) const;
  // Of all its copies, with those that have ended, since measuring started.
  [[nodiscard]] Cost cost_of(const Work& work) const;

 private:
  std::optional<double> rule_for(const Origin& task) override;
  std::optional<Nanos> deadline_for(const Origin& task) override;
  [[nodiscard]] bool has_deadlines() const override;
  TaskClass class_for(const Origin& task) override;
  void task_ended(int /*pid*/) override {}

  [[nodiscard]] const Work* work_of(const Origin& task) const;
  void collect(Nanos now);
  [[nodiscard]] Cost cost_of_living(const Work& work) const;
  void create_thread();
  void wake();
  void wake_by(Nanos when);
  void tick();
  void step(Nanos now);
  void detach();
  void apply_limits();
  bool read_meters();
  void read_all_sensors();

  const Scenario* scenario_;
  Kernel* kernel_;
  CpufreqDriver* cpufreq_;
  RunningChip* chip_;
  Watcher watch_;
  Governor governor_;
  HostedScheduler scheduler_;
  Ledger ledger_;
  std::optional<Bridge> bridge_;
  Repairs repairs_;
  std::map<int, JobCount> jobs_before_;     // by pid, as measuring started
  std::map<const Work*, Cost> past_costs_;  // of ended tasks, less all as measuring started
  Thread* thread_ = nullptr;                // only if its steps take time
  Random random_;
  Timer timer_;
  Nanos ticks_at_ = Nanos::max();
  bool paused_ = true;
  std::uint64_t steps_ = 0;
  std::uint64_t attaches_ = 0;
};

}  // namespace coolsched::machine
