#include "tools/trace/parser.h"

#include <fmt/core.h>

#include <algorithm>
#include <cmath>
#include <utility>

#include "support/error.h"
#include "support/text.h"
#include "tools/trace/names.h"

namespace coolsched::trace {
namespace {

// The fields of one of the daemon's events. A value that is missing or senseless throws BadInput.
class OwnFields {
 public:
  explicit OwnFields(std::string_view fields) : fields_(fields) {}

  [[nodiscard]] std::string_view text(std::string_view key) const {
    return field_value(fields_, key);
  }
  [[nodiscard]] std::string name(std::string_view key) const { return unescape_name(text(key)); }
  [[nodiscard]] bool flag(std::string_view key) const { return below(key, 2) == 1; }
  [[nodiscard]] int pid() const { return need(parse_integer<int>(text("pid"))); }
  [[nodiscard]] Nanos time(std::string_view key) const { return need(parse_timestamp(text(key))); }

  [[nodiscard]] std::uint64_t count(std::string_view key) const {
    return need(parse_integer<std::uint64_t>(text(key)));
  }

  [[nodiscard]] int below(std::string_view key, unsigned limit) const {
    const auto value = parse_integer<unsigned>(text(key));
    return static_cast<int>(need(value < limit ? value : std::nullopt));
  }

  [[nodiscard]] double number(std::string_view key) const {
    constexpr double kBeyondAnyHeat = 1e9;
    return std::clamp(need(parse_number(text(key))), -kBeyondAnyHeat, kBeyondAnyHeat);
  }

  [[nodiscard]] std::optional<double> number_or(std::string_view key, std::string_view word) const {
    return text(key) == word ? std::nullopt : std::optional(number(key));
  }

  // Traces from machines without cpufreq, and older ones, have none.
  [[nodiscard]] std::optional<double> mhz() const {
    constexpr unsigned kBeyondAnyClock = 10'000'000;
    return text("mhz").empty() ? std::nullopt
                               : std::optional<double>(below("mhz", kBeyondAnyClock));
  }

  [[nodiscard]] std::vector<int> pids() const {
    std::vector<int> pids;
    if (const std::string_view list = text("pids"); !list.empty()) {
      for (const std::string_view item : split(list, ',')) {
        pids.push_back(need(parse_integer<int>(item)));
      }
    }
    return pids;
  }

  [[nodiscard]] IfAny<double> deadline_s() const {
    constexpr double kBeyondAnyDeadlineS = 3600;
    return text("deadline_s").empty() ? IfAny<double>()
                                      : between("deadline_s", 1e-9, kBeyondAnyDeadlineS);
  }

  [[nodiscard]] IfAny<StepEvent::Core> core() const {
    if (text("speed").empty()) {
      return {};
    }
    return StepEvent::Core{between("speed", 1e-3, 1), between("power", 0, 1), number("room_c"),
                           between("tau_s", 1e-6, 1e6)};
  }

  [[nodiscard]] Reason reason() const { return need(reason_named(text("reason"))); }

 private:
  [[nodiscard]] double between(std::string_view key, double low, double high) const {
    const double value = number(key);
    return need(value >= low && value <= high ? std::optional(value) : std::nullopt);
  }

  template <typename Value>
  static Value need(std::optional<Value> value) {
    if (!value) {
      throw BadInput("a field is missing or damaged");
    }
    return *value;
  }

  std::string_view fields_;
};

// Steps that never end must not fill the memory.
template <typename Part>
void add_part(std::vector<Part>& parts, Part part, size_t limit) {
  if (parts.size() >= limit) {
    throw BadInput("a step has too many parts");
  }
  parts.push_back(std::move(part));
}

void read_step_part(std::string_view event, const OwnFields& fields, StepEvent& step) {
  constexpr size_t kMostTasks = 500'000;
  if (event == "coolsched_temp") {
    add_part(step.domains,
             {fields.number_or("temp_c", "none"), fields.number_or("predicted_c", "").value_or(NAN),
              fields.number("margin_c"), fields.mhz(), fields.number_or("watts", "")},
             kMaxCpus);
  } else if (event == "coolsched_grant") {
    add_part(step.grants,
             {fields.below("cpu", kMaxCpus), fields.reason(), fields.pids(),
              fields.number_or("ceiling_c", "open"), fields.flag("bursts"),
              fields.number_or("bucket_cs", ""), fields.core()},
             kMaxCpus);
  } else if (event == "coolsched_task") {
    add_part(step.tasks,
             {fields.pid(), fields.name("comm"), fields.number("heat_c"), fields.flag("exempt"),
              fields.text("guessed") == "1", fields.deadline_s()},
             kMostTasks);
  } else if (event == "coolsched_missed") {
    add_part(step.missed, fields.pid(), kMostTasks);
  } else if (event == "coolsched_jobs") {
    add_part(step.jobs, {fields.pid(), fields.count("released"), fields.count("missed")},
             kMostTasks);
  } else if (event == "coolsched_cost") {
    add_part(step.costs,
             {fields.pid(), fields.number("ready_s"), fields.number("held_s"),
              fields.number_or("joules", ""), fields.number_or("joules_sigma", "")},
             kMostTasks);
  }
}

}  // namespace

void TraceParser::feed(std::string_view line) {
  ++line_number_;
  line.remove_suffix(line.ends_with('\r') ? 1 : 0);
  if (const auto event = line.starts_with('#') ? std::nullopt : parse_event_line(line)) {
    give_up_broken();
    if (!deliver(*event)) {
      broken_ = line;
      broken_line_ = line_number_;
    }
  } else if (const auto lost = parse_lost_line(trim(line))) {
    sink_->on_lost(lost->cpu, lost->count);
  } else if (!broken_.empty()) {
    continue_broken(line);
  } else if (line.starts_with('#')) {
    read_comment(line);
  }
}

TraceParser::Damage TraceParser::finish() {
  give_up_broken();
  return damage_;
}

void TraceParser::read_comment(std::string_view line) {
  constexpr std::string_view kVersionKey = "# coolsched-trace:";
  if (!line.starts_with(kVersionKey)) {
    read_header(line);
    return;
  }
  const std::string_view version = trim(line.substr(kVersionKey.size()));
  if (parse_integer<int>(version) != kTraceVersion) {
    throw BadInput(fmt::format(
        "{}:{}: the trace has version {}, and this program reads version {}; upgrade coolsched",
        file_name_, line_number_, quote(version), kTraceVersion));
  }
  recorded_by_us_ = true;
}

// Other tools' comments may have the same keys, and mean something else.
void TraceParser::read_header(std::string_view line) {
  const size_t colon = line.find(':');
  if (!recorded_by_us_ || colon == std::string_view::npos) {
    return;
  }
  for (const auto& [key, fact] : kHeaderKeys) {
    if (trim(line.substr(1, colon - 1)) == key) {
      sink_->on_header(fact, unescape_name(trim(line.substr(colon + 1))));
    }
  }
}

void TraceParser::continue_broken(std::string_view line) {
  constexpr size_t kLongestEvent = 512;
  broken_.append("\n").append(line);
  if (const auto event = parse_event_line(broken_); event && deliver(*event)) {
    broken_.clear();
  } else if (broken_.size() > kLongestEvent) {
    give_up_broken();
  }
}

void TraceParser::give_up_broken() {
  if (!broken_.empty() && damage_.lines++ == 0) {
    damage_.first_line = broken_line_;
  }
  broken_.clear();
}

bool TraceParser::deliver(const EventLine& line) {
  if (line.event == "sched_switch") {
    return deliver_switch(line);
  }
  if (line.event == "sched_waking" || line.event == "sched_wakeup") {
    return deliver_task(line, TaskEvent::Kind::kWaking);
  }
  if (line.event == "sched_wakeup_new") {
    return deliver_task(line, TaskEvent::Kind::kBorn);
  }
  if (line.event == "sched_migrate_task") {
    return deliver_task(line, TaskEvent::Kind::kMigrated);
  }
  if (line.event == "sched_process_exit") {
    return deliver_task(line, TaskEvent::Kind::kExiting);
  }
  if (line.event == "cpu_frequency") {
    return deliver_frequency(line);
  }
  if (line.event == "thermal_temperature") {
    return deliver_zone(line);
  }
  return !line.event.starts_with("coolsched_") || deliver_ours(line);
}

bool TraceParser::deliver_switch(const EventLine& line) {
  auto event = parse_switch(line);
  if (!event) {
    return false;
  }
  std::string prev_name;
  std::string next_name;
  restore_name(event->prev, prev_name);
  restore_name(event->next, next_name);
  sink_->on_switch(*event);
  return true;
}

bool TraceParser::deliver_task(const EventLine& line, TaskEvent::Kind kind) {
  auto event = parse_task_event(line, kind);
  if (!event) {
    return false;
  }
  std::string name;
  restore_name(event->task, name);
  sink_->on_task(*event);
  return true;
}

bool TraceParser::deliver_frequency(const EventLine& line) {
  const auto khz = parse_integer<std::uint32_t>(field_value(line.fields, "state"));
  const auto cpu = parse_integer<int>(field_value(line.fields, "cpu_id"));
  if (!khz || !cpu || *cpu < 0 || *cpu >= kMaxCpus) {
    return false;
  }
  sink_->on_frequency({line.at, *cpu, *khz});
  return true;
}

bool TraceParser::deliver_zone(const EventLine& line) {
  const auto millidegrees = parse_integer<int>(field_value(line.fields, "temp"));
  if (millidegrees) {
    sink_->on_zone(line.at.time, field_value(line.fields, "thermal_zone"), *millidegrees / 1000.0);
  }
  return millidegrees.has_value();
}

bool TraceParser::deliver_ours(const EventLine& line) {
  const OwnFields fields(line.fields);
  try {
    if (line.event == "coolsched_step") {
      StepEvent step = std::exchange(step_, {});
      step.time_ns = line.at.time.count();
      step.until_ns = fields.time("until").count();
      step.scheduling = fields.flag("scheduling");
      step.policy = fields.name("policy");
      step.cap_c = fields.number("cap_c");
      sink_->on_step(step);
    } else if (line.event == "coolsched_domain") {
      sink_->on_recorder(line.pid);
      sink_->on_domain(static_cast<size_t>(fields.below("index", kMaxCpus)), fields.name("sensor"),
                       parse_cpu_list(fields.text("cpus")));
    } else if (line.event == "coolsched_gap") {
      sink_->on_gap(line.at.time);
    } else if (line.event == "coolsched_lost") {
      sink_->on_lost(fields.below("cpu", kMaxCpus), fields.count("count"));
    } else {
      read_step_part(line.event, fields, step_);
    }
    return true;
  } catch (const BadInput&) {
    return false;
  }
}

void TraceParser::restore_name(Thread& thread, std::string& storage) const {
  if (recorded_by_us_ && thread.comm.find('\\') != std::string_view::npos) {
    storage = unescape_name(thread.comm);
    thread.comm = storage;
  }
}

bool looks_like_trace(std::string_view start) {
  return std::ranges::any_of(split(start, '\n'), [](std::string_view line) {
    return line.starts_with("# tracer:") || line.starts_with("# coolsched-trace:") ||
           (line.starts_with("cpus=") && parse_integer<int>(trim(line.substr(5)))) ||
           (parse_event_line(line) && line.find(',') > line.find(':'));
  });
}

}  // namespace coolsched::trace
