// Works out, at each step, what the cap has cost each task, cgroup and job.
#pragma once

#include <span>
#include <vector>

#include "daemon/account/cgroup_accounts.h"
#include "daemon/account/energy.h"
#include "daemon/account/fair_share.h"
#include "daemon/account/job_accounts.h"
#include "daemon/governor/governor.h"

namespace coolsched {

// It only looks on: nothing here changes a decision. docs/account.md has the method.
class Ledger {
 public:
  explicit Ledger(CgroupLookup lookup) : cgroups_(std::move(lookup)) {}

  // As the scheduler attaches. Cgroups and jobs go on, and tasks start afresh.
  void start(Nanos now);
  void stop();
  // Adds a task, or tells that its cgroup has changed.
  void enter(TaskId id, const Origin& origin, bool is_daemon);
  // After the governor has been told what ran, and before it steps or forgets the tasks that ended.
  void settle(const Governor& governor, Nanos now);
  void leave(TaskId id, const Origin& origin);
  // In place of settle(), while the kernel's scheduler has the machine.
  void coast(const Machine& machine, Nanos now);

  [[nodiscard]] Cost cost(TaskId id) const { return tasks_[id].account.cost(has_meter()); }
  [[nodiscard]] TaskId task_rows() const { return static_cast<TaskId>(tasks_.size()); }
  [[nodiscard]] Nanos last_ready_at(TaskId id) const { return tasks_[id].ready_at; }
  struct Ended {
    Origin origin;
    Account account;
  };
  // Since the last settle().
  [[nodiscard]] std::span<const Ended> ended() const { return ended_; }
  CgroupAccounts& cgroups() { return cgroups_; }
  [[nodiscard]] const CgroupAccounts& cgroups() const { return cgroups_; }
  JobAccounts& jobs() { return jobs_; }
  [[nodiscard]] const Energy& energy() const { return energy_; }
  [[nodiscard]] bool has_meter() const { return energy_.totals().has_value(); }
  // Time and energy are complete up to here.
  [[nodiscard]] Nanos billed_until() const { return billed_until_; }

 private:
  struct Entry {
    Account account;
    std::shared_ptr<GroupAccount> cgroup;
    std::shared_ptr<GroupAccount> job;
    bool is_daemon = false;
    Nanos ready_at{};
    double counted_wait_s = 0;  // of the wait that is under way

    // Of this step.
    Use use;
    double ran_s = 0;
    double waited_s = 0;
  };
  struct Cpu {
    double recent_limit = 1;  // the lowest of late, as a part of the top speed
    double speed = 1;         // in this step, as a part of what it would have been
  };

  void pay(const Bill& bill);
  void follow_levels(const Machine& machine, double span_s);
  Entry& touch(TaskId id, Nanos now);
  void gather(const Governor& governor, double span_s, Nanos now);
  void find_what_was_due(const Governor& governor, double span_s, Nanos now);
  void book(double span_s);

  std::vector<Entry> tasks_;
  CgroupAccounts cgroups_;
  JobAccounts jobs_;
  Energy energy_;
  std::vector<Cpu> cpus_;
  Nanos settled_at_{};
  Nanos billed_until_{};

  std::vector<TaskId> ready_;  // in this step
  std::vector<Sharer> sharers_;
  std::vector<std::shared_ptr<GroupAccount>> ready_groups_;
  std::vector<TaskId> unpaid_;
  std::vector<std::shared_ptr<GroupAccount>> unpaid_groups_;
  std::vector<Ended> ended_;
};

}  // namespace coolsched
