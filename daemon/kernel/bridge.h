// Joins the governor to the BPF scheduler's shared memory.
#pragma once

#include <optional>
#include <span>
#include <unordered_map>
#include <vector>

#include "daemon/account/ledger.h"
#include "daemon/kernel/cgroups.h"
#include "daemon/kernel/host.h"

namespace coolsched {

// Says which tasks have a heat, a deadline or a class that the operator gave.
class RuleLookup {
 public:
  virtual ~RuleLookup() = default;
  // Tasks are first asked about in order of birth.
  virtual std::optional<double> rule_for(const Origin& task) = 0;
  virtual std::optional<Nanos> deadline_for(const Origin& task) = 0;
  virtual TaskClass class_for(const Origin& task) = 0;
  [[nodiscard]] virtual bool has_deadlines() const = 0;
  virtual void task_ended(int pid) = 0;
};

// Attaches the BPF scheduler, and carries its news to the governor and the governor's plan back.
// When it goes, the kernel's own scheduler takes over and the governor forgets the tasks.
class Bridge {
 public:
  // Throws Failure.
  Bridge(SchedulerHost& host, Governor& governor, RuleLookup& rules, Ledger& ledger);
  Bridge(const Bridge&) = delete;
  Bridge& operator=(const Bridge&) = delete;
  ~Bridge();

  // Tells the governor all that has happened since the last call.
  void collect(Nanos now);
  void carry_out(const Plan& plan);
  void apply_rules();
  // Trusts nothing that it has read or written: the next step reads and writes every row afresh.
  void resync();
  // Has the kernel pass a waiting task through the BPF scheduler's enqueue again.
  void requeue(TaskId id) const;

  // For a plan that was made now. Tasks that wait for their quotas cannot wait for a long one.
  [[nodiscard]] Nanos next_step_at(const Plan& plan, Nanos now) const;
  [[nodiscard]] bool grants_lapsed() const;
  [[nodiscard]] const Cgroups& cgroups() const { return cgroups_; }
  [[nodiscard]] const CpuSet& online() const { return online_; }
  [[nodiscard]] const Origin& origin(TaskId id) const { return seen_[id].origin; }
  [[nodiscard]] std::optional<TaskId> find(int pid) const;
  [[nodiscard]] size_t task_count() const { return task_count_; }
  // Those whose heat, name or exemption was news in the last carry_out(). Some may have ended.
  [[nodiscard]] std::span<const TaskId> announced() const { return announced_; }

 private:
  // A row as it was last read.
  struct Seen {
    Origin origin;
    bool live = false;
    Nanos runtime{};
    Nanos waited{};
    JobCount jobs;
    std::optional<std::uint16_t> affinity_serial;
  };
  struct CpuTotals {
    Nanos tasks{};
    Nanos idle{};
  };
  struct SpeedTotals {
    Nanos tasks{};
    Nanos weighted{};
    Nanos cubed{};
  };

  void mark_changed(TaskId id);
  void find_changed_rows();
  void follow_names();
  void add_new_tasks();
  [[nodiscard]] Nanos born_at(TaskId id) const;
  void sort_by_birth(std::vector<TaskId>& ids) const;
  void identify(TaskId id);
  void read_row(TaskId id, Nanos now);
  void read_jobs(TaskId id, Nanos now);
  void read_affinity(TaskId id, const cs_task& row);
  void release_row(TaskId id);
  Speed read_speed(int number, Nanos now);
  CpuReport read_cpu(int number, Nanos now);
  void follow_cgroups(Nanos now);
  void follow_hotplug();
  void write_places();
  void free_stranded_tasks();
  void write_heat(TaskId id);
  void write_jobs(const Plan& plan);
  void stage(int cpu, const Grant& grant, const Plan& plan);

  Governor* governor_;
  RuleLookup* rules_;
  Ledger* ledger_;
  SchedulerHost* host_;
  cs_shared* shared_;
  Cgroups cgroups_;
  std::vector<Seen> seen_;
  std::unordered_map<int, TaskId> leaders_;  // the first thread of each process, by its pid
  std::vector<CpuTotals> cpu_totals_;
  std::vector<SpeedTotals> speed_totals_;
  std::vector<TaskId> changed_;
  std::vector<TaskId> new_tasks_;
  std::vector<TaskId> ended_;
  std::vector<TaskId> announced_;
  size_t task_count_ = 0;
  CpuSet online_;
};

}  // namespace coolsched
