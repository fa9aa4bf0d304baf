// Builds a trace with the recorder's own writer, and reads it back as a report does.
#pragma once

#include <gmock/gmock.h>

#include <map>
#include <string>
#include <utility>

#include "tools/trace/input.h"
#include "tools/trace/writer.h"

namespace coolsched::trace {

inline constexpr Tick kMs = 1'000'000;
inline constexpr Thread kIdleTask{"swapper/1", 0};
inline constexpr Thread kHot{"hot", 11};
inline constexpr Thread kCool{"cool", 12};
inline constexpr Thread kWaker{"waker", 13};

inline RunReport read_text_trace(std::string_view text, const TraceOptions& options = {}) {
  return read_trace("t", [&] { return std::exchange(text, {}); }, options);
}

inline TaskRow row_for(const RunReport& run, int pid) {
  const auto row = std::ranges::find(run.tasks, pid, &TaskRow::id);
  EXPECT_NE(row, run.tasks.end()) << "no row for pid " << pid;
  return row == run.tasks.end() ? TaskRow{} : *row;
}

// CPU 1 is capped, and starts idle at time 0. Times are in milliseconds.
class Script {
 public:
  static constexpr int kRecorderPid = 99;

  Script() {
    writer_.add_domain(at(0), 0, "chip", parse_cpu_list("1"));
    run(0, kIdleTask);
  }

  static Nanos at(double ms) { return std::chrono::seconds(100) + from_seconds(ms / 1000); }

  // The task that had the CPU leaves it in `state`.
  Script& run(double ms, Thread next, std::string_view state = "R", int cpu = 1) {
    Thread& current = current_.try_emplace(cpu, kIdleTask).first->second;
    writer_.add(SwitchEvent{{at(ms), cpu}, std::exchange(current, next), state, next});
    return *this;
  }
  Script& sleep(double ms) { return run(ms, kIdleTask, "S"); }

  Script& note(double ms, TaskEvent::Kind kind, Thread task, int cpu = 1) {
    writer_.add(TaskEvent{{at(ms), 0}, kind, task, cpu}, 0);
    return *this;
  }
  Script& wake(double ms, Thread task) { return note(ms, TaskEvent::Kind::kWaking, task); }

  Script& clock(double ms, int cpu, std::uint32_t mhz) {
    writer_.add(FrequencyEvent{{at(ms), 0}, cpu, mhz * 1000}, 0);
    return *this;
  }

  // These go into the next step.
  Script& tell(Thread task, double heat_c, bool exempt = false) {
    next_.tasks.push_back({task.pid, std::string(task.comm), heat_c, exempt});
    return *this;
  }
  Script& guess(Thread task, double heat_c) {
    tell(task, heat_c).next_.tasks.back().guessed = true;
    return *this;
  }
  Script& tell_deadline(Thread task, double heat_c, double deadline_ms) {
    tell(task, heat_c).next_.tasks.back().deadline_s = deadline_ms / 1000;
    return *this;
  }
  Script& claim_jobs(Thread task, std::uint64_t released, std::uint64_t missed) {
    next_.jobs.push_back({task.pid, released, missed});
    return *this;
  }
  Script& tell_cost(Thread task, double ready_s, double held_s, std::optional<double> joules = {}) {
    next_.costs.push_back({task.pid, ready_s, held_s, joules});
    return *this;
  }
  Script& open(double ms, StepEvent::Core core) {
    next_.grants.push_back({1, Reason::kOpen, {}, std::nullopt, true, std::nullopt, core});
    next_.scheduling = true;
    return step(ms);
  }
  Script& claim_miss(Thread task) {
    next_.missed.push_back(task.pid);
    return *this;
  }
  Script& measure(double temp_c, std::optional<double> mhz = std::nullopt,
                  std::optional<double> watts = std::nullopt) {
    next_.domains.push_back({temp_c, temp_c + 1, 0.5, mhz, watts});
    return *this;
  }

  Script& grant(double ms, std::vector<int> pids, std::optional<double> ceiling_c = -1,
                bool bursts = false) {
    const Reason reason = pids.empty() ? Reason::kTooHot : Reason::kPolicy;
    next_.grants.push_back({1, reason, std::move(pids), ceiling_c, bursts});
    next_.scheduling = true;
    return step(ms);
  }

  // Anyone may run, until the bucket is empty.
  Script& fill(double ms, double bucket_cs) {
    next_.grants.push_back({1, Reason::kTooHot, {}, std::nullopt, true, bucket_cs});
    next_.scheduling = true;
    return step(ms);
  }

  // It wakes, runs from `from_ms`, and sleeps.
  Script& job(Thread task, double ms, double from_ms, double to_ms) {
    return wake(ms, task).run(from_ms, task).sleep(to_ms);
  }

  // Without a grant, the daemon is paused.
  Script& step(double ms) {
    next_.time_ns = at(ms).count();
    next_.until_ns = at(ms + 10).count();
    next_.policy = "edf";
    next_.cap_c = 73;
    writer_.add(std::exchange(next_, {}));
    return *this;
  }

  TraceWriter& writer() { return writer_; }
  std::string text() { return TraceWriter::header() + writer_.take_until(Nanos::max()); }
  RunReport report(const TraceOptions& options = {}) { return read_text_trace(text(), options); }
  GrantCheck check() { return report().grants.value_or(GrantCheck{.checked = -1}); }

 private:
  TraceWriter writer_{kRecorderPid};
  StepEvent next_;
  std::map<int, Thread> current_;
};

}  // namespace coolsched::trace
