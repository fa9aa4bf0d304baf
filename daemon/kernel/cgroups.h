// The bridge's part for cgroups: their weights, and the tasks that wait for their quotas.
#pragma once

#include <span>
#include <string>
#include <vector>

#include "bpf/protocol.h"
#include "daemon/governor/task.h"

namespace coolsched {

class Cgroups {
 public:
  // While tasks are being parked, the daemon must step this often.
  static constexpr Nanos kReleasePeriod = std::chrono::milliseconds(40);

  Cgroups(cs_shared& shared, Weights& weights);

  // For each row that has changed.
  void note(TaskId id, Nanos now);
  void read_settings();
  // Chooses the parked tasks that may run from the next commit on, longest parked first.
  std::span<const TaskId> release(Nanos now);
  void write_weights();

  // A task's wait for its quota is no wait for a CPU.
  [[nodiscard]] bool is_parked(TaskId id) const { return id < rows_.size() && rows_[id].parked; }
  [[nodiscard]] Nanos released_at(TaskId id) const { return rows_[id].released_at; }
  [[nodiscard]] bool waits_for_quota(TaskId id, Nanos now) const {
    return is_parked(id) || (released_at(id) != Nanos::zero() && now - released_at(id) < kLately);
  }
  [[nodiscard]] bool parks_tasks(Nanos now) const { return now < parks_until_; }
  // The settings that have no effect, and why.
  [[nodiscard]] std::vector<std::string> ignored() const;

 private:
  static constexpr Nanos kLately = std::chrono::seconds(1);

  struct Row {
    bool parked = false;
    bool listed = false;
    Nanos released_at{};
  };

  void meet(GroupId id);
  bool reserve_slice(GroupId leaf, Nanos now);

  cs_shared* shared_;
  Weights* weights_;
  std::vector<bool> met_;
  std::vector<Nanos> paid_until_;  // by group, with the slices of the tasks being released
  std::vector<Row> rows_;
  std::vector<TaskId> parked_;
  std::vector<TaskId> released_;
  Nanos parks_until_{};
};

}  // namespace coolsched
