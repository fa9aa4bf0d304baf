// What the governor allows one CPU to do, and why.
#pragma once

#include <algorithm>
#include <array>
#include <cstdint>
#include <limits>
#include <optional>
#include <span>
#include <string_view>

#include "support/units.h"

namespace coolsched {

// A task's row in the table that the kernel side and the governor share. Rows are reused.
using TaskId = std::uint32_t;

// Why a CPU got the grant that it got.
enum class Reason : std::uint8_t {
  kOpen,        // anyone may run, and the bucket should last
  kPolicy,      // the policy's choice among the admissible tasks
  kProbe,       // only in old traces
  kOverdue,     // a task has reached the maximum wait
  kNewcomer,    // only in old traces
  kMinDuty,     // nothing fits, and the minimum duty is due
  kReplay,      // `coolctl replay` has the CPU
  kNoTask,      // nobody wants the CPU
  kTooHot,      // it rests once its bucket is empty, which may be at once
  kCoolingFor,  // it rests, so that the core cools for a task that is owed a turn
  kKthread,     // only in old traces
};

// In the order of Reason.
inline constexpr auto kReasonNames =
    std::to_array<std::string_view>({"open", "policy", "probe", "overdue", "newcomer", "min-duty",
                                     "replay", "no-task", "too-hot", "cooling-for", "kthread"});

constexpr std::string_view name_of(Reason reason) {
  return kReasonNames.at(static_cast<size_t>(reason));
}

constexpr std::optional<Reason> reason_named(std::string_view name) {
  const auto* found = std::ranges::find(kReasonNames, name);
  return found == kReasonNames.end()
             ? std::nullopt
             : std::optional(static_cast<Reason>(found - kReasonNames.begin()));
}

// The tasks whose jobs go ahead of a CPU's other work.
class JobList {
 public:
  static constexpr size_t kMost = 8;  // as CS_JOBS_PER_CPU

  void add(TaskId id) {
    if (std::ranges::find(tasks(), id) == tasks().end()) {
      tasks_.at(count_++) = id;
    }
  }
  [[nodiscard]] std::span<const TaskId> tasks() const { return {tasks_.data(), count_}; }
  [[nodiscard]] bool empty() const { return count_ == 0; }

 private:
  std::array<TaskId, kMost> tasks_{};
  size_t count_ = 0;
};

// What one CPU may do until the next step. bpf/protocol.h tells what BPF does with it.
struct Grant {
  static constexpr Nanos kShortestTurn = std::chrono::microseconds(500);
  static constexpr Nanos kTricklePeriod = 20 * kShortestTurn;

  [[nodiscard]] double most_cs(Nanos span) const {
    return fill_cs + overdraft_cs + job_cs + (inflow_c * to_seconds(span));
  }

  // The bucket, in degrees of heat times seconds.
  double fill_cs = std::numeric_limits<double>::infinity();
  double overdraft_cs = 0;
  double trickle_cs = 0;
  double inflow_c = 0;
  double job_cs = 0;  // the account of `jobs`
  // A second costs a task time_price + its heat * heat_price.
  double time_price = 1;
  double heat_price = 0;
  Nanos round = std::chrono::seconds(1);  // the run time in which the queue should go round
  double reserved = 0;                    // a weight that keeps other work away
  double ring_weight = 0;                 // step again if a heavier task gets to work; 0 for never
  double speed = 1;                       // its mean level, as a part of the top one
  bool priced = false;                    // a domain of its is at the cap
  bool ordered = false;                   // the daemon gives the order
  bool pull = false;                      // it should look for tasks that wait on other CPUs
  std::optional<TaskId> pick;
  JobList jobs;  // in the policy's order if `ordered`, and else the earliest deadline goes first
  Reason reason = Reason::kOpen;
};

}  // namespace coolsched
