// Writes events as a trace's lines.
#pragma once

#include <cstdint>
#include <string>
#include <string_view>
#include <unordered_map>
#include <vector>

#include "tools/trace/events.h"

namespace coolsched::trace {

// Turns events into ftrace text (docs/tracing.md). They may come in any order, from any number of
// CPUs and from the daemon, and leave in the order of time.
class TraceWriter {
 public:
  // The daemon's events appear as written by the recorder, whose pid this is.
  explicit TraceWriter(int recorder_pid) : pid_(recorder_pid) {}

  static std::string header();

  void add(const SwitchEvent& event);
  // `current_pid` was running on the CPU that noted the event.
  void add(const TaskEvent& event, int current_pid);
  void add(const StepEvent& step);
  void add_domain(Nanos time, size_t index, std::string_view sensor, const CpuSet& cpus);
  // Steps after the one at `time` are missing.
  void add_gap(Nanos time);
  // `since` is the last event that was kept.
  void add_lost(Stamp since, std::uint64_t count);

  // The lines up to `time`. An earlier event that comes after this call is dated `time`.
  std::string take_until(Nanos time);

 private:
  struct Line {
    Nanos time;
    std::uint64_t serial;  // keeps lines of one time in order
    std::string text;
  };

  void line(std::string_view word, int pid, Stamp at, std::string_view event);
  void own_line(Nanos time, std::string_view event);
  void add_tracks(const StepEvent& step);
  void celsius_counter(Nanos time, const std::string& track, double celsius);
  void counter(Nanos time, const std::string& track, std::int64_t value);
  void slice(Nanos time, int cpu, const std::string& label);
  [[nodiscard]] std::string label_of(const StepEvent::CpuGrant& grant) const;
  const std::string& remember(int pid, std::string_view comm);
  [[nodiscard]] std::string_view word_for(int pid) const;

  int pid_;
  Nanos taken_{};
  std::uint64_t serial_ = 0;
  std::vector<Line> lines_;
  std::vector<std::string> sensors_;
  std::unordered_map<int, std::string> words_;              // by pid
  std::unordered_map<std::string, std::int64_t> counters_;  // by track
  std::unordered_map<int, std::string> slices_;             // by CPU
};

}  // namespace coolsched::trace
