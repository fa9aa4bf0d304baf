#include "tools/trace/capture/reservation.h"

#include <fmt/core.h>
#include <sched.h>
#include <sys/resource.h>

#include <cerrno>

#include "support/error.h"
#include "support/sched_attr.h"
#include "support/units.h"

namespace coolsched::trace {

std::optional<std::string> reserve_cpu_time() {
  // The budget is the longest that we can keep the daemon from a CPU, to within a tick, so it must
  // stay well under the 15 ms by which a step may be late. A smaller part of the period would lose
  // events on a large and busy machine.
  constexpr Nanos kBudget = std::chrono::milliseconds(4);
  constexpr Nanos kPeriod = std::chrono::milliseconds(20);
  const SchedAttr reserved{.policy = SCHED_DEADLINE,
                           .flags = SchedAttr::kResetOnFork,
                           .runtime_ns = kBudget.count(),
                           .deadline_ns = kPeriod.count(),
                           .period_ns = kPeriod.count()};
  if (reserved.apply()) {
    return std::nullopt;
  }
  const int error = errno;
  const SchedAttr heaviest{.flags = SchedAttr::kResetOnFork, .nice = PRIO_MIN};
  static_cast<void>(heaviest.apply());
  return fmt::format(
      "cannot reserve CPU time with SCHED_DEADLINE: {}; a policy may delay the recording. {}",
      errno_text(error),
      error == EBUSY ? "Other deadline tasks have taken the time; stop one"
                     : "Run it as root, and free to use every CPU (no taskset or cpuset)");
}

}  // namespace coolsched::trace
