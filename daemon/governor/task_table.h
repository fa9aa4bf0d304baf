// All tasks, and the billing of their time and heat.
#pragma once

#include <span>
#include <string_view>
#include <utility>
#include <vector>

#include "daemon/governor/machine.h"
#include "daemon/governor/task.h"

namespace coolsched {

// Every task, whose heat it is billed under, and which of them contend for a CPU.
class TaskTable {
 public:
  explicit TaskTable(Machine& machine) : machine_(&machine), heats_(machine.unknown_c) {}

  // Adds a task, or tells that its name, cgroup or rule has changed.
  void identify(TaskId id, const Identity& identity);
  void set_affinity(TaskId id, const CpuSet& allowed);
  void hold(TaskId id, bool held);
  void set_probed(TaskId id, bool probed);
  void report(TaskId id, const TaskReport& report, Nanos now);
  void report_jobs(TaskId id, const JobReport& report, Nanos now);  // if it has a deadline
  void remove(TaskId id);
  // Shares each cgroup's weight among the tasks that now contend.
  void reweigh(Nanos now);

  // Brings the task's heat up to date, if it has moved by enough to tell the kernel side.
  void reprice(TaskId id) {
    Task& task = tasks_[id];
    const double heat_c = task.has_rule ? task.identity.rule_c.value_or(0)
                                        : std::max(heats_.heat_c(task.source), local_heat_c(task));
    constexpr double kWorthTelling = 0.02;
    if (std::abs(heat_c - task.heat_c) > (task.has_rule ? 0 : kWorthTelling * (heat_c + 1))) {
      task.heat_c = heat_c;
      repriced.push_back(id);
    }
  }

  // For choosing levels, which can follow a poor estimate more closely than a grant can.
  [[nodiscard]] double likely_c(const Task& task) const;
  // Brings Task::upper_c up to date.
  void update_upper_bound(Task& task, Nanos now) const;

  // The time that a task's next slice may take, which follows from its weight.
  [[nodiscard]] static Nanos period(const Task& task);
  [[nodiscard]] bool is_capped(const Task& task) const { return machine_->cpus[task.cpu].capped(); }
  [[nodiscard]] bool is_known(const Task& task) const {
    return task.has_rule || heats_.is_known(task.source);
  }
  [[nodiscard]] std::string_view heat_source(const Task& task) const;
  [[nodiscard]] std::vector<Learnt::Program> programs() const;

  Task& operator[](TaskId id) { return tasks_[id]; }
  const Task& operator[](TaskId id) const { return tasks_[id]; }
  [[nodiscard]] TaskId size() const { return static_cast<TaskId>(tasks_.size()); }
  [[nodiscard]] std::span<const TaskId> contenders() const { return contenders_; }
  [[nodiscard]] std::span<const TaskId> with_deadlines() const { return with_deadlines_; }
  // The jobs since the last call, of ended tasks too.
  JobCount take_job_count() { return std::exchange(job_count_, {}); }
  Weights& weights() { return weights_; }
  HeatTable& heats() { return heats_; }
  [[nodiscard]] const HeatTable& heats() const { return heats_; }

  std::vector<TaskId> repriced;  // since the caller last cleared it

  struct Run {
    TaskId task;
    int cpu;
    Nanos length;
    Nanos waited;
    double heat_c;  // as the kernel side had been told
    double likely_c;
  };
  std::vector<Run> runs;  // since the last step

 private:
  // The table has the word of the filter that was read last. Where several learn a source, that
  // may be less than the task's own domain will count, which the cap must then go by.
  [[nodiscard]] double local_heat_c(const Task& task) const {
    return heats_[task.source].filters > 1 && is_capped(task)
               ? machine_->domains[machine_->cpus[task.cpu].domain()].model.heat_c(task.source)
               : 0;
  }
  template <typename Model>
  void note_run(Task& task, Model& learner, double ran_s, Nanos now);
  void bill(Task& task, int cpu, double ran_s, Nanos now);
  void weigh(Task& task) const;
  void choose_source(Task& task);
  void retire_sources(const Task& task);
  void untrack(SourceId source);
  void update_contention(TaskId id);
  void set_deadline(TaskId id, std::optional<Nanos> deadline);

  Machine* machine_;
  HeatTable heats_;
  Weights weights_;
  std::vector<Task> tasks_;
  std::vector<TaskId> contenders_;
  std::vector<TaskId> with_deadlines_;
  JobCount job_count_;
};

}  // namespace coolsched
