// The grammar of one line of ftrace text, as the kernel, trace-cmd and `coolctl record` print it.
// The first two print task names as they are, so nothing here trusts a separator that a name could
// hold.
#pragma once

#include <cstdint>
#include <optional>
#include <string_view>

#include "tools/trace/events.h"

namespace coolsched::trace {

// "TASK-PID [CPU] FLAGS SECONDS: EVENT: FIELDS"
struct EventLine {
  int pid = 0;
  Stamp at;
  std::string_view event;
  std::string_view fields;
};

struct LostLine {
  int cpu = 0;
  std::uint64_t count = 0;
};

std::optional<EventLine> parse_event_line(std::string_view line);
std::optional<LostLine> parse_lost_line(std::string_view line);
std::optional<SwitchEvent> parse_switch(const EventLine& line);
std::optional<TaskEvent> parse_task_event(const EventLine& line, TaskEvent::Kind kind);
std::optional<Nanos> parse_timestamp(std::string_view seconds);

// The value of the last "KEY=VALUE" word, or empty.
std::string_view field_value(std::string_view fields, std::string_view key);

}  // namespace coolsched::trace
