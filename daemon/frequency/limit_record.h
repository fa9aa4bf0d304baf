// The file under /run that lists the limits which we hold, so that another process can undo them.
#pragma once

#include <optional>
#include <string>
#include <vector>

#include "support/fd.h"
#include "support/units.h"

namespace coolsched {

inline constexpr const char* kLimitRecordPath = "/run/coolsched/cpufreq-limits";
// A paused daemon keeps the lock on its record, so `coolctl compare` has a root of its own.
inline constexpr const char* kComparisonRoot = "/run/coolsched/compare";

// A limit is recorded before it is written, so after a crash either of the two may be in force.
struct HeldLimit {
  int policy = 0;
  int restore_khz = 0;
  int khz = 0;
  int previous_khz = 0;
};

class LimitRecord {
 public:
  explicit LimitRecord(std::string root);  // throws Failure

  // Only the holder of the lock may change the record. The lock ends with this object or process.
  [[nodiscard]] bool lock(Nanos timeout);

  [[nodiscard]] bool set(const HeldLimit& limit);  // false, with errno set, if it was not stored
  void clear(int policy);
  [[nodiscard]] std::vector<HeldLimit> held() const;

  // Puts the operator's limit back, unless somebody has written another since. False if that must
  // be tried again, since the policy is offline or cannot be written.
  [[nodiscard]] bool undo(const HeldLimit& limit) const;
  bool undo_and_clear(const HeldLimit& limit);
  std::vector<HeldLimit> undo_all();  // and clear; returns those that are left

 private:
  bool write_line(int policy, const std::string& text);

  std::string root_;
  Fd file_;
};

}  // namespace coolsched
