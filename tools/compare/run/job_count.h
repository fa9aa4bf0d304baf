// Counts the jobs and misses of a command's tasks in the kernel's events, as a report does.
#pragma once

#include <map>
#include <optional>
#include <unordered_set>
#include <vector>

#include "daemon/heat/rule.h"
#include "tools/trace/analysis.h"

namespace coolsched::compare {

struct Deadlines {
  [[nodiscard]] bool any() const { return of_command_s || !by_name.empty(); }

  std::optional<double> of_command_s;  // of each of its threads and descendants; it goes first
  std::vector<DeadlineRule> by_name;   // of any task
};

struct JobCount {
  std::uint64_t jobs = 0;
  std::uint64_t missed = 0;
  std::uint64_t lost_events = 0;
};

// The analysis gives deadlines by a task's exact name. So this passes the events on with each task
// named for its deadline.
class JobCounter final : public trace::TraceSink {
 public:
  JobCounter(Deadlines deadlines, int command_pid);
  JobCounter(const JobCounter&) = delete;
  JobCounter& operator=(const JobCounter&) = delete;

  void on_header(trace::HeaderFact /*fact*/, std::string_view /*text*/) override {}
  void on_frequency(const trace::FrequencyEvent& /*event*/) override {}
  void on_switch(const trace::SwitchEvent& event) override;
  void on_task(const trace::TaskEvent& event) override;
  void on_lost(int cpu, std::uint64_t count) override { analysis_.on_lost(cpu, count); }
  void on_recorder(int /*pid*/) override {}
  void on_domain(size_t /*index*/, std::string_view /*sensor*/, const CpuSet& /*cpus*/) override {}
  void on_step(const StepEvent& /*step*/) override {}
  void on_gap(Nanos /*time*/) override {}
  void on_zone(Nanos /*time*/, std::string_view /*zone*/, double /*temp_c*/) override {}

  JobCount finish();

 private:
  [[nodiscard]] trace::Thread renamed(trace::Thread thread) const;

  Deadlines deadlines_;
  std::unordered_set<int> family_;
  std::map<int, int> running_;  // pids, by CPU
  trace::RunReport report_;
  trace::Analysis analysis_;
};

}  // namespace coolsched::compare
