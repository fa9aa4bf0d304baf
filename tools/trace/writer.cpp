#include "tools/trace/writer.h"

#include <fmt/core.h>

#include <algorithm>
#include <cmath>

#include "tools/trace/names.h"

namespace coolsched::trace {
namespace {

using Rounded = TimedLines::Rounded;

// The kernel's own words, which no escaped name can equal.
constexpr std::string_view kIdleWord = "<idle>";
constexpr std::string_view kUnknownWord = "<...>";

std::string task_column(std::string_view word, int pid) {
  return fmt::format("{:>16}-{:<7}", pid == 0 ? kIdleWord : word, pid);
}

}  // namespace

TraceWriter::TraceWriter(int recorder_pid)
    : pid_(recorder_pid), own_column_(task_column("coolctl", recorder_pid)) {}

std::string TraceWriter::header(const Header& facts) {
  // Perfetto knows ftrace text by the first line.
  std::string text =
      fmt::format("# tracer: nop\n# coolsched-trace: {}\n# clock: mono\n", kTraceVersion);
  for (const auto& [key, fact] : kHeaderKeys) {
    if (!(facts.*fact).empty()) {
      text += fmt::format("# {}: {}\n", key, escape_phrase(facts.*fact));
    }
  }
  return text + "#\n#           TASK-PID     CPU#     TIMESTAMP  FUNCTION\n";
}

void TraceWriter::begin(const std::string& column, Stamp at) {
  const Nanos time = lines_.begin(at.time);
  if (time < second_ || time >= second_ + std::chrono::seconds(1)) {
    second_ = std::chrono::floor<std::chrono::seconds>(time);
    second_text_ = fmt::format("] {:6}.", second_.count());
  }
  const auto micros = (time - second_) / std::chrono::microseconds(1);
  lines_.append(column, " [", cpu_text(at.cpu), second_text_,
                TimedLines::Digits<6>{static_cast<std::uint32_t>(micros)}, ": ");
}

void TraceWriter::own_line(Nanos time, const auto&... parts) {
  begin(own_column_, {time, 0});
  lines_.append(parts...);
}

void TraceWriter::add(const SwitchEvent& event) {
  const TaskText& prev = text_of(event.prev, event.at.cpu);
  begin(prev.column, event.at);
  lines_.append(prev.as_prev, event.prev_state, text_of(event.next, event.at.cpu).as_next);
}

void TraceWriter::add(const TaskEvent& event, int current_pid) {
  const std::string& task = text_of(event.task, event.at.cpu).as_subject;
  begin(column_of(current_pid), event.at);
  switch (event.kind) {
    case TaskEvent::Kind::kWaking:
      lines_.append("sched_waking: ", task, " target_cpu=", cpu_text(event.target_cpu));
      break;
    case TaskEvent::Kind::kBorn:
      lines_.append("sched_wakeup_new: ", task, " target_cpu=", cpu_text(event.target_cpu));
      break;
    case TaskEvent::Kind::kMigrated:
      lines_.append("sched_migrate_task: ", task, " dest_cpu=", event.target_cpu);
      break;
    case TaskEvent::Kind::kExiting:
      lines_.append("sched_process_exit: ", task);
      break;
  }
}

void TraceWriter::add(const FrequencyEvent& event, int current_pid) {
  begin(column_of(current_pid), event.at);
  lines_.append("cpu_frequency: state=", event.khz, " cpu_id=", event.cpu);
}

void TraceWriter::add(const StepEvent& step) {
  const Nanos time(step.time_ns);
  for (const auto& task : step.tasks) {
    add(time, task);
  }
  for (const auto& domain : step.domains) {
    add(time, domain);
  }
  for (const auto& grant : step.grants) {
    add(time, grant);
  }
  for (const int pid : step.missed) {
    own_line(time, "coolsched_missed: pid=", pid);
  }
  for (const auto& jobs : step.jobs) {
    own_line(time, "coolsched_jobs: pid=", jobs.pid, " released=", jobs.released,
             " missed=", jobs.missed);
  }
  for (const auto& cost : step.costs) {
    own_line(time, "coolsched_cost: pid=", cost.pid, " ready_s=", Rounded{cost.ready_s, 4},
             " held_s=", Rounded{cost.held_s, 4});
    if (cost.joules) {
      lines_.append(" joules=", Rounded{*cost.joules, 4},
                    " joules_sigma=", Rounded{cost.joules_sigma.value_or(0), 4});
    }
  }
  if (policy_ != step.policy) {
    policy_ = step.policy;
    policy_word_ = escape_name(policy_);
  }
  own_line(time, "coolsched_step: scheduling=", step.scheduling ? 1 : 0, " policy=", policy_word_,
           " cap_c=", step.cap_c, " until=", Rounded{to_seconds(Nanos(step.until_ns)), 6});
  add_tracks(step);
}

void TraceWriter::add(Nanos time, const StepEvent::Task& task) {
  const std::string& word = words_[task.pid] = escape_name(task.comm);
  own_line(time, "coolsched_task: comm=", word, " pid=", task.pid, " heat_c=", task.heat_c,
           " exempt=", task.exempt ? 1 : 0);
  if (task.guessed) {
    lines_.append(" guessed=1");
  }
  if (task.deadline_s) {
    lines_.append(" deadline_s=", *task.deadline_s);
  }
}

void TraceWriter::add(Nanos time, const StepEvent::Domain& domain) {
  if (domain.temp_c) {
    own_line(time, "coolsched_temp: temp_c=", Rounded{*domain.temp_c, 3});
  } else {
    own_line(time, "coolsched_temp: temp_c=none");
  }
  if (!std::isnan(domain.predicted_c)) {
    lines_.append(" predicted_c=", Rounded{domain.predicted_c, 3});
  }
  lines_.append(" margin_c=", Rounded{domain.margin_c, 3});
  if (domain.mhz) {
    lines_.append(" mhz=", std::llrint(*domain.mhz));
  }
  if (domain.watts) {
    lines_.append(" watts=", Rounded{*domain.watts, 1});
  }
}

void TraceWriter::add(Nanos time, const StepEvent::CpuGrant& grant) {
  own_line(time, "coolsched_grant: cpu=", grant.cpu, " reason=", name_of(grant.reason), " pids=");
  for (std::string_view comma; const int pid : grant.pids) {
    lines_.append(comma, pid);
    comma = ",";
  }
  // The ceiling keeps every digit: a task's heat may equal it.
  if (grant.ceiling_c) {
    lines_.append(" ceiling_c=", *grant.ceiling_c);
  } else {
    lines_.append(" ceiling_c=open");
  }
  lines_.append(" bursts=", grant.bursts ? 1 : 0);
  if (grant.bucket_cs) {
    lines_.append(" bucket_cs=", Rounded{*grant.bucket_cs, 5});
  }
  if (const auto& core = grant.core) {
    lines_.append(" speed=", Rounded{core->speed, 3}, " power=", Rounded{core->power, 3},
                  " room_c=", Rounded{core->room_c, 1}, " tau_s=", Rounded{core->tau_s, 6});
  }
}

void TraceWriter::add_domain(Nanos time, size_t index, std::string_view sensor,
                             const CpuSet& cpus) {
  const std::string word = escape_name(sensor);
  domains_.resize(index);
  domains_.push_back({{"temperature " + word + " (mC)"},
                      {"predicted " + word + " (mC)"},
                      {"frequency " + word + " (MHz)"},
                      {"power " + word + " (mW)"}});
  own_line(time, "coolsched_domain: index=", index, " sensor=", word,
           " cpus=", format_cpu_list(cpus));
}

void TraceWriter::add_gap(Nanos time) {
  own_line(time, "coolsched_gap: of=steps");
}

void TraceWriter::add_lost(Stamp since, std::uint64_t count) {
  own_line(since.time, "coolsched_lost: cpu=", since.cpu, " count=", count);
}

std::string TraceWriter::take_until(Nanos time) {
  // A fork storm must not fill the memory.
  constexpr size_t kMostTasks = 50'000;
  if (texts_.size() >= kMostTasks) {
    texts_.clear();
  }
  if (words_.size() >= kMostTasks) {
    words_.clear();
  }
  return lines_.take_until(time);
}

// Perfetto passes over events that it does not know, so what it should draw is said again as
// atrace markers. It takes only whole numbers for a counter.
void TraceWriter::add_tracks(const StepEvent& step) {
  constexpr double kMilli = 1000;
  const Nanos time(step.time_ns);
  count(time, cap_, step.cap_c, kMilli);
  for (size_t i = 0; i < std::min(step.domains.size(), domains_.size()); ++i) {
    count(time, domains_[i].temperature, step.domains[i].temp_c, kMilli);
    count(time, domains_[i].predicted, step.domains[i].predicted_c, kMilli);
    count(time, domains_[i].frequency, step.domains[i].mhz, 1);
    count(time, domains_[i].power, step.domains[i].watts, kMilli);
  }
  for (const auto& grant : step.grants) {
    slice(time, grant.cpu, name_of(grant.reason), grant.pids);
  }
  if (!step.scheduling) {
    for (const auto& granted : slices_) {
      slice(time, granted.first, "not scheduling", {});
    }
  }
}

void TraceWriter::count(Nanos time, Counter& counter, std::optional<double> value, double scale) {
  if (!value || std::isnan(*value)) {
    return;
  }
  if (const std::int64_t whole = std::llrint(*value * scale); counter.value != whole) {
    counter.value = whole;
    own_line(time, "tracing_mark_write: C|", pid_, "|", counter.track, "|", whole);
  }
}

void TraceWriter::slice(Nanos time, int cpu, std::string_view reason,
                        const std::vector<int>& pids) {
  Slice& open = slices_[cpu];
  if (open.reason == reason && open.pids == pids) {
    return;
  }
  if (!open.reason.empty()) {
    own_line(time, "tracing_mark_write: H|", pid_, "|grant CPU ", cpu, "|", cpu);
  }
  own_line(time, "tracing_mark_write: G|", pid_, "|grant CPU ", cpu, "|", reason);
  for (const int pid : pids) {
    lines_.append(" ", word_of(pid), ":", pid);
  }
  lines_.append("|", cpu);
  open.reason = reason;
  open.pids = pids;
}

// The kernel gives a CPU's number three digits at least.
inline const std::string& TraceWriter::cpu_text(int cpu) {
  while (std::ssize(cpu_texts_) <= cpu) {
    cpu_texts_.push_back(fmt::format("{:03}", cpu_texts_.size()));
  }
  return cpu_texts_[static_cast<size_t>(cpu)];
}

// Each CPU's idle task has the pid 0 and a name of its own, so those are kept under 0 and below.
const TraceWriter::TaskText& TraceWriter::text_of(const Thread& thread, int cpu) {
  TaskText& text = texts_[thread.pid == 0 ? -cpu : thread.pid];
  if (text.prio != thread.prio || text.comm != thread.comm) {
    const std::string word = escape_name(thread.comm);
    const auto fields = [&](std::string_view prefix) {
      return fmt::format("{0}comm={1} {0}pid={2} {0}prio={3}", prefix, word, thread.pid,
                         thread.prio);
    };
    text = {.comm = std::string(thread.comm),
            .prio = thread.prio,
            .column = task_column(word, thread.pid),
            .as_prev = "sched_switch: " + fields("prev_") + " prev_state=",
            .as_next = " ==> " + fields("next_"),
            .as_subject = fields("")};
  }
  return text;
}

std::string_view TraceWriter::word_of(int pid) const {
  const auto known = words_.find(pid);
  return known == words_.end() ? kUnknownWord : known->second;
}

const std::string& TraceWriter::column_of(int pid) {
  std::string& column = texts_[pid].column;
  if (column.empty()) {
    column = task_column(word_of(pid), pid);
  }
  return column;
}

}  // namespace coolsched::trace
