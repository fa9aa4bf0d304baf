#include "tools/trace/writer.h"

#include <fmt/format.h>

#include <algorithm>
#include <cmath>

#include "tools/trace/names.h"

namespace coolsched::trace {
namespace {

std::string fields_of(const TaskEvent& event, std::string_view word) {
  const std::string task =
      fmt::format("comm={} pid={} prio={}", word, event.task.pid, event.task.prio);
  switch (event.kind) {
    case TaskEvent::Kind::kWaking:
      return fmt::format("sched_waking: {} target_cpu={:03}", task, event.target_cpu);
    case TaskEvent::Kind::kBorn:
      return fmt::format("sched_wakeup_new: {} target_cpu={:03}", task, event.target_cpu);
    case TaskEvent::Kind::kMigrated:
      return fmt::format("sched_migrate_task: {} dest_cpu={}", task, event.target_cpu);
    case TaskEvent::Kind::kExiting:
      break;
  }
  return "sched_process_exit: " + task;
}

std::string fields_of(const StepEvent::Core& core) {
  return fmt::format(" speed={:.3f} power={:.3f} room_c={:.1f} tau_s={:.3g}", core.speed,
                     core.power, core.room_c, core.tau_s);
}

std::string fields_of(const StepEvent::CpuGrant& grant) {
  // The ceiling keeps every digit: a task's heat may equal it.
  return fmt::format("coolsched_grant: cpu={} reason={} pids={} ceiling_c={} bursts={:d}{}{}",
                     grant.cpu, name_of(grant.reason), fmt::join(grant.pids, ","),
                     grant.ceiling_c ? fmt::to_string(*grant.ceiling_c) : "open", grant.bursts,
                     grant.bucket_cs ? fmt::format(" bucket_cs={:.4g}", *grant.bucket_cs) : "",
                     grant.core ? fields_of(*grant.core) : "");
}

std::string fields_of(const StepEvent::Domain& domain) {
  return fmt::format(
      "coolsched_temp: temp_c={}{} margin_c={:.3f}{}{}",
      domain.temp_c ? fmt::format("{:.3f}", *domain.temp_c) : "none",
      std::isnan(domain.predicted_c) ? "" : fmt::format(" predicted_c={:.3f}", domain.predicted_c),
      domain.margin_c, domain.mhz ? fmt::format(" mhz={:.0f}", *domain.mhz) : "",
      domain.watts ? fmt::format(" watts={:.1f}", *domain.watts) : "");
}

}  // namespace

std::string TraceWriter::header() {
  // Perfetto knows ftrace text by the first of these lines.
  return fmt::format(
      "# tracer: nop\n"
      "# coolsched-trace: {}\n"
      "# clock: mono\n"
      "#\n"
      "#           TASK-PID     CPU#     TIMESTAMP  FUNCTION\n",
      kTraceVersion);
}

void TraceWriter::add(const SwitchEvent& event) {
  const std::string prev = remember(event.prev.pid, event.prev.comm);
  line(event.prev.pid == 0 ? word_for(0) : prev, event.prev.pid, event.at,
       fmt::format("sched_switch: prev_comm={} prev_pid={} prev_prio={} prev_state={} ==> "
                   "next_comm={} next_pid={} next_prio={}",
                   prev, event.prev.pid, event.prev.prio, event.prev_state,
                   remember(event.next.pid, event.next.comm), event.next.pid, event.next.prio));
}

void TraceWriter::add(const TaskEvent& event, int current_pid) {
  const std::string fields = fields_of(event, remember(event.task.pid, event.task.comm));
  line(word_for(current_pid), current_pid, event.at, fields);
}

void TraceWriter::add(const StepEvent& step) {
  const Nanos time(step.time_ns);
  for (const auto& task : step.tasks) {
    own_line(time, fmt::format(
                       "coolsched_task: comm={} pid={} heat_c={} exempt={:d}{}{}",
                       remember(task.pid, task.comm), task.pid, task.heat_c, task.exempt,
                       task.guessed ? " guessed=1" : "",
                       task.deadline_s ? fmt::format(" deadline_s={:.9g}", *task.deadline_s) : ""));
  }
  for (const auto& domain : step.domains) {
    own_line(time, fields_of(domain));
  }
  for (const auto& grant : step.grants) {
    own_line(time, fields_of(grant));
  }
  for (const int pid : step.missed) {
    own_line(time, fmt::format("coolsched_missed: pid={}", pid));
  }
  for (const auto& jobs : step.jobs) {
    own_line(time, fmt::format("coolsched_jobs: pid={} released={} missed={}", jobs.pid,
                               jobs.released, jobs.missed));
  }
  own_line(time, fmt::format("coolsched_step: scheduling={:d} policy={} cap_c={} until={:.6f}",
                             step.scheduling, escape_name(step.policy), step.cap_c,
                             to_seconds(Nanos(step.until_ns))));
  add_tracks(step);
}

void TraceWriter::add_domain(Nanos time, size_t index, std::string_view sensor,
                             const CpuSet& cpus) {
  sensors_.resize(index);
  sensors_.push_back(escape_name(sensor));
  own_line(time, fmt::format("coolsched_domain: index={} sensor={} cpus={}", index, sensors_.back(),
                             format_cpu_list(cpus)));
}

void TraceWriter::add_gap(Nanos time) {
  own_line(time, "coolsched_gap: of=steps");
}

void TraceWriter::add_lost(Stamp since, std::uint64_t count) {
  own_line(since.time, fmt::format("coolsched_lost: cpu={} count={}", since.cpu, count));
}

std::string TraceWriter::take_until(Nanos time) {
  std::ranges::sort(lines_, {}, [](const Line& one) { return std::pair(one.time, one.serial); });
  const auto end = std::ranges::upper_bound(lines_, time, {}, &Line::time);
  std::string text;
  std::for_each(lines_.begin(), end, [&](const Line& due) { text += due.text; });
  lines_.erase(lines_.begin(), end);
  taken_ = std::max(taken_, time);
  return text;
}

void TraceWriter::line(std::string_view word, int pid, Stamp at, std::string_view event) {
  constexpr std::int64_t kMillion = 1'000'000;
  const Nanos time = std::max(at.time, taken_);
  const std::int64_t micros = std::chrono::duration_cast<std::chrono::microseconds>(time).count();
  lines_.push_back({time, serial_++,
                    fmt::format("{:>16}-{:<7} [{:03}] {:6}.{:06}: {}\n", word, pid, at.cpu,
                                micros / kMillion, micros % kMillion, event)});
}

void TraceWriter::own_line(Nanos time, std::string_view event) {
  line("coolctl", pid_, {time, 0}, event);
}

// Perfetto passes over events that it does not know, so what it should draw is said again as
// atrace markers.
void TraceWriter::add_tracks(const StepEvent& step) {
  const Nanos time(step.time_ns);
  celsius_counter(time, "cap", step.cap_c);
  for (size_t i = 0; i < std::min(step.domains.size(), sensors_.size()); ++i) {
    if (const auto temp_c = step.domains[i].temp_c) {
      celsius_counter(time, "temperature " + sensors_[i], *temp_c);
    }
    if (!std::isnan(step.domains[i].predicted_c)) {
      celsius_counter(time, "predicted " + sensors_[i], step.domains[i].predicted_c);
    }
    if (const auto mhz = step.domains[i].mhz) {
      counter(time, "frequency " + sensors_[i] + " (MHz)", std::llround(*mhz));
    }
    if (const auto watts = step.domains[i].watts) {
      counter(time, "power " + sensors_[i] + " (mW)", std::llround(*watts * 1000));
    }
  }
  for (const auto& grant : step.grants) {
    slice(time, grant.cpu, label_of(grant));
  }
  if (!step.scheduling) {
    for (const auto& granted : slices_) {
      slice(time, granted.first, "not scheduling");
    }
  }
}

// Perfetto takes only whole numbers for a counter.
void TraceWriter::celsius_counter(Nanos time, const std::string& track, double celsius) {
  counter(time, track + " (mC)", std::llround(celsius * 1000));
}

void TraceWriter::counter(Nanos time, const std::string& track, std::int64_t value) {
  const auto [last, is_new] = counters_.try_emplace(track, value);
  if (is_new || last->second != value) {
    last->second = value;
    own_line(time, fmt::format("tracing_mark_write: C|{}|{}|{}", pid_, track, value));
  }
}

void TraceWriter::slice(Nanos time, int cpu, const std::string& label) {
  std::string& open = slices_[cpu];
  if (open == label) {
    return;
  }
  if (!open.empty()) {
    own_line(time, fmt::format("tracing_mark_write: H|{0}|grant CPU {1}|{1}", pid_, cpu));
  }
  own_line(time, fmt::format("tracing_mark_write: G|{0}|grant CPU {1}|{2}|{1}", pid_, cpu, label));
  open = label;
}

std::string TraceWriter::label_of(const StepEvent::CpuGrant& grant) const {
  std::string label(name_of(grant.reason));
  for (const int pid : grant.pids) {
    label += fmt::format(" {}:{}", word_for(pid), pid);
  }
  return label;
}

const std::string& TraceWriter::remember(int pid, std::string_view comm) {
  // A fork storm must not fill the memory. Each name comes back with its task's next switch.
  constexpr size_t kMostNames = 100'000;
  if (words_.size() >= kMostNames) {
    words_.clear();
  }
  return words_[pid] = escape_name(comm);
}

// The two in brackets are the kernel's own words, and no escaped name can equal them.
std::string_view TraceWriter::word_for(int pid) const {
  if (pid == 0) {
    return "<idle>";
  }
  const auto known = words_.find(pid);
  return known == words_.end() ? std::string_view("<...>") : known->second;
}

}  // namespace coolsched::trace
