// Holds a long search to its time and memory limits, and shows its progress.
#pragma once

#include <csignal>
#include <functional>
#include <string>

#include "policies/paper/offline/solver.h"
#include "support/cli.h"
#include "support/units.h"

namespace coolsched {

// Watches over a long search: shows its progress on standard error, and ends it at the time limit
// or at Ctrl-C, so that the best so far is still printed.
class SearchMonitor {
 public:
  explicit SearchMonitor(Nanos limit);
  SearchMonitor(const SearchMonitor&) = delete;
  SearchMonitor& operator=(const SearchMonitor&) = delete;
  ~SearchMonitor();

  bool should_continue(const std::function<std::string()>& progress);
  [[nodiscard]] static bool interrupted();

 private:
  Nanos start_ = monotonic_now();
  Nanos limit_;
  Nanos next_report_ = std::chrono::seconds(1);
  bool line_open_ = false;
  struct sigaction before_{};
};

struct SolverOptions {
  std::string time_limit = "30s";
  std::string memory_limit = "1G";

  void declare(Command& command);
};

struct TimedSolution {
  Solution solution;
  std::string stopped_by;  // "time-limit", "memory-limit" or "interrupt"; empty if optimal
};

// Of the model, the cooling factor and the levels count.
TimedSolution solve_within(const JobSet& jobs, const Model& model, const SolverOptions& options);

// One line that says whether the solution is optimal and, if not, why not.
std::string describe_proof(const TimedSolution& timed);

// "30s", or a bare number of seconds.
Nanos parse_time_limit(const std::string& text);

}  // namespace coolsched
