// Parses a trace's lines into events.
#pragma once

#include <cstdint>
#include <string>
#include <string_view>

#include "tools/trace/events.h"
#include "tools/trace/syntax.h"

namespace coolsched::trace {

// Reads ftrace text a line at a time and tells a sink what happened. Events of other kinds and
// lines that are no events are passed over.
class TraceParser {
 public:
  // Lines that name an event of ours but cannot be read, such as the last of a file cut short.
  struct Damage {
    std::uint64_t lines = 0;
    std::uint64_t first_line = 0;
  };

  TraceParser(std::string file_name, TraceSink& sink)
      : file_name_(std::move(file_name)), sink_(&sink) {}

  // Throws BadInput for a trace of a later version.
  void feed(std::string_view line);
  Damage finish();

 private:
  void read_comment(std::string_view line);
  void read_header(std::string_view line);
  void continue_broken(std::string_view line);
  void give_up_broken();
  bool deliver(const EventLine& line);
  bool deliver_switch(const EventLine& line);
  bool deliver_task(const EventLine& line, TaskEvent::Kind kind);
  bool deliver_frequency(const EventLine& line);
  bool deliver_zone(const EventLine& line);
  bool deliver_ours(const EventLine& line);
  void restore_name(Thread& thread, std::string& storage) const;

  std::string file_name_;
  TraceSink* sink_;
  std::uint64_t line_number_ = 0;
  bool recorded_by_us_ = false;  // then names are escaped
  std::string broken_;           // an event so far, in case a name holds a line break
  std::uint64_t broken_line_ = 0;
  Damage damage_;
  StepEvent step_;  // its parts come first, and coolsched_step completes it
};

// Whether text that begins so is a trace, and not a job file.
bool looks_like_trace(std::string_view start);

}  // namespace coolsched::trace
