// Slows CPUs for a moment, so that a meter can tell their tasks' watts apart.
#pragma once

#include <optional>
#include <vector>

#include "daemon/governor/shortlist.h"

namespace coolsched {

// A meter sees only the sum of tasks that run side by side. So now and then a CPU whose tasks are
// little known drops to its slowest level for a few slots, and the dip in power is theirs.
class MeterProber {
 public:
  explicit MeterProber(Machine& machine) : machine_(&machine) {}

  // After the pacer has chosen the levels.
  void probe(const Shortlist& shortlist, Nanos now);
  // A meter has seen a change, so dips are worth their cost again.
  void hurry(size_t meter, Nanos now);

 private:
  static constexpr Nanos kShortestPause = std::chrono::milliseconds(80);

  struct Dip {
    std::optional<int> cpu;
    Nanos until{};
    Nanos next_at{};
    Nanos pause = kShortestPause;
  };

  [[nodiscard]] std::optional<int> next_unclear_cpu(size_t meter, const Shortlist& shortlist,
                                                    int after) const;

  Machine* machine_;
  std::vector<Dip> dips_;  // by meter
};

}  // namespace coolsched
