// What the governor allows one CPU to do, and why.
#pragma once

#include <algorithm>
#include <array>
#include <cstdint>
#include <optional>
#include <string_view>

#include "support/units.h"

namespace coolsched {

// A task's row in the table that the kernel side and the governor share. Rows are reused.
using TaskId = std::uint32_t;

// Why a CPU got the grant that it got.
enum class Reason : std::uint8_t {
  kOpen,        // far from the cap, or not capped: anyone may run
  kPolicy,      // the policy's choice among the admissible tasks
  kProbe,       // one task runs alone, so that its heat shows
  kOverdue,     // a task has reached the maximum wait
  kNewcomer,    // a task that has just started or woken goes ahead of a long queue
  kMinDuty,     // nothing fits, and the minimum duty is due
  kReplay,      // `coolctl replay` has the CPU
  kNoTask,      // idle: nobody wants the CPU
  kTooHot,      // idle: no waiting task is admissible
  kCoolingFor,  // idle: some task would fit, but the core cools for one that is owed a turn
  kKthread,     // a kernel thread goes first, since others may wait on it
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

// What one CPU may do until the next step.
struct Grant {
  static constexpr Nanos kShortestTurn = std::chrono::microseconds(500);

  std::optional<TaskId> lead;  // a light task that first gets the shortest turn
  std::optional<TaskId> pick;
  std::optional<Nanos> turn;  // the pick's, where it is less than the slot
  double ceiling_c = -1;      // failing those, any task of at most this heat; infinite when open
  // Such tasks' turns shrink until the queue goes round in this much run time.
  Nanos round = std::chrono::seconds(1);
  double burst_cs = 0;  // heat times seconds that tasks which wake may spend, ahead of all others
  std::optional<double> fair_c;  // a hotter task's share of time is less in proportion
  // With an open grant at a chosen level: step again if a task this hot keeps the CPU.
  std::optional<double> alarm_c;
  bool pull = false;  // an open CPU should look for tasks that wait on other CPUs
  Reason reason = Reason::kNoTask;
};

}  // namespace coolsched
