#include "tools/trace/capture/decoder.h"

#include <fmt/core.h>

#include <algorithm>
#include <array>
#include <bit>
#include <cstring>

#include "support/error.h"
#include "tools/trace/capture/libtracefs.h"

namespace coolsched::trace {
namespace {

struct TaskEventName {
  const char* event;
  TaskEvent::Kind kind;
  const char* cpu_field;
};

constexpr std::array<TaskEventName, 4> kTaskEvents{{
    {"sched_waking", TaskEvent::Kind::kWaking, "target_cpu"},
    {"sched_wakeup_new", TaskEvent::Kind::kBorn, "target_cpu"},
    {"sched_migrate_task", TaskEvent::Kind::kMigrated, "dest_cpu"},
    {"sched_process_exit", TaskEvent::Kind::kExiting, nullptr},
}};

tep_event* find_event(tep_handle* tep, const char* name) {
  tep_event* event = tep_find_event_by_name(tep, nullptr, name);
  if (event == nullptr) {
    throw Failure(
        fmt::format("the kernel has no {} event; use one built with CONFIG_EVENT_TRACING", name));
  }
  return event;
}

std::string_view slice_of(std::string_view record, size_t offset, size_t size) {
  return record.substr(std::min(offset, record.size()), size);
}

template <typename Number>
Number load(std::string_view bytes) {
  Number number = 0;
  std::memcpy(&number, &bytes.front(), sizeof number);
  return number;
}

// At most one bit is set: the kernel reports a state by its index, and 0x100 for a preemption.
std::string_view state_letter(std::uint64_t state) {
  constexpr std::string_view kLetters = "SDTtXZPI";
  if (state == 0) {
    return "R";
  }
  const auto index = static_cast<size_t>(std::countr_zero(state));
  return index < kLetters.size() ? kLetters.substr(index, 1) : "R+";
}

}  // namespace

RecordDecoder::RecordDecoder(tep_handle* tep) {
  const auto thread_layout = [](tep_event* event, const std::string& prefix) {
    return ThreadLayout{find_field(event, prefix + "comm"), find_field(event, prefix + "pid"),
                        find_field(event, prefix + "prio")};
  };
  tep_event* switched = find_event(tep, "sched_switch");
  type_ = find_field(switched, "common_type");
  current_pid_ = find_field(switched, "common_pid");
  switch_id_ = switched->id;
  prev_ = thread_layout(switched, "prev_");
  next_ = thread_layout(switched, "next_");
  prev_state_ = find_field(switched, "prev_state");
  for (const TaskEventName& name : kTaskEvents) {
    tep_event* event = find_event(tep, name.event);
    task_layouts_.push_back({event->id, name.kind, thread_layout(event, ""),
                             name.cpu_field == nullptr
                                 ? std::nullopt
                                 : std::optional(find_field(event, name.cpu_field))});
  }
  tep_event* frequency = find_event(tep, "cpu_frequency");
  frequency_id_ = frequency->id;
  frequency_cpu_ = find_field(frequency, "cpu_id");
  frequency_khz_ = find_field(frequency, "state");
}

std::vector<std::string> RecordDecoder::event_names() {
  std::vector<std::string> names{"power/cpu_frequency", "sched/sched_switch"};
  for (const TaskEventName& name : kTaskEvents) {
    names.push_back(std::string("sched/") + name.event);
  }
  return names;
}

void RecordDecoder::decode(Stamp at, std::string_view record, TraceWriter& writer) const {
  const int id = int_in(record, type_);
  if (id == switch_id_) {
    writer.add(SwitchEvent{at, thread_in(record, prev_),
                           state_letter(number_in(record, prev_state_)), thread_in(record, next_)});
    return;
  }
  if (id == frequency_id_) {
    writer.add(FrequencyEvent{at, int_in(record, frequency_cpu_),
                              static_cast<std::uint32_t>(number_in(record, frequency_khz_))},
               int_in(record, current_pid_));
    return;
  }
  const auto layout = std::ranges::find(task_layouts_, id, &TaskLayout::id);
  if (layout != task_layouts_.end()) {
    writer.add(TaskEvent{at, layout->kind, thread_in(record, layout->task),
                         layout->cpu ? int_in(record, *layout->cpu) : at.cpu},
               int_in(record, current_pid_));
  }
}

RecordDecoder::Field RecordDecoder::find_field(tep_event* event, const std::string& name) {
  const tep_format_field* field = tep_find_any_field(event, name.c_str());
  if (field == nullptr) {
    throw Failure(fmt::format("this kernel's {} event has no field {}; upgrade coolsched",
                              event->name, name));
  }
  return {static_cast<size_t>(field->offset), static_cast<size_t>(field->size),
          (field->flags & TEP_FIELD_IS_DYNAMIC) != 0};
}

// The records are this machine's own, so they have its byte order.
inline std::uint64_t RecordDecoder::number_in(std::string_view record, const Field& field) {
  const std::string_view bytes = slice_of(record, field.offset, field.size);
  switch (bytes.size()) {
    case sizeof(std::uint16_t):
      return load<std::uint16_t>(bytes);
    case sizeof(std::uint32_t):
      return load<std::uint32_t>(bytes);
    case sizeof(std::uint64_t):
      return load<std::uint64_t>(bytes);
    default:
      return 0;
  }
}

int RecordDecoder::int_in(std::string_view record, const Field& field) {
  return static_cast<int>(number_in(record, field));
}

// In newer kernels some events hold a name's length and offset in place of an array.
std::string_view RecordDecoder::text_in(std::string_view record, const Field& field) {
  std::string_view text = slice_of(record, field.offset, field.size);
  if (field.is_dynamic) {
    const std::uint64_t place = number_in(record, field);
    text = slice_of(record, place & 0xFFFFU, place >> 16U);
  }
  return text.substr(0, text.find('\0'));
}

Thread RecordDecoder::thread_in(std::string_view record, const ThreadLayout& layout) {
  return {text_in(record, layout.comm), int_in(record, layout.pid), int_in(record, layout.prio)};
}

}  // namespace coolsched::trace
