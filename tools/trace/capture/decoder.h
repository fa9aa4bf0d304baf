// Decodes ftrace's binary records.
#pragma once

#include <cstdint>
#include <optional>
#include <string>
#include <vector>

#include "tools/trace/writer.h"

struct tep_handle;
struct tep_event;

namespace coolsched::trace {

// Reads the kernel's binary records by the layouts that the running kernel publishes. Its own text
// would not do: it prints task names as they are.
class RecordDecoder {
 public:
  // Throws Failure if an event or a field is missing.
  explicit RecordDecoder(tep_handle* tep);

  // The events that it reads, as SYSTEM/NAME.
  static std::vector<std::string> event_names();

  void decode(Stamp at, std::string_view record, TraceWriter& writer) const;

 private:
  struct Field {
    size_t offset = 0;
    size_t size = 0;
    bool is_dynamic = false;
  };

  struct ThreadLayout {
    Field comm;
    Field pid;
    Field prio;
  };

  struct TaskLayout {
    int id = 0;
    TaskEvent::Kind kind{};
    ThreadLayout task;
    std::optional<Field> cpu;
  };

  static Field find_field(tep_event* event, const std::string& name);
  static std::uint64_t number_in(std::string_view record, const Field& field);
  static int int_in(std::string_view record, const Field& field);
  static std::string_view text_in(std::string_view record, const Field& field);
  static Thread thread_in(std::string_view record, const ThreadLayout& layout);

  Field type_;
  Field current_pid_;
  int switch_id_ = 0;
  ThreadLayout prev_;
  ThreadLayout next_;
  Field prev_state_;
  int frequency_id_ = 0;
  Field frequency_cpu_;
  Field frequency_khz_;
  std::vector<TaskLayout> task_layouts_;
};

}  // namespace coolsched::trace
