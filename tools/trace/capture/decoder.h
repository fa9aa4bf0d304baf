// Decodes ftrace's binary records.
#pragma once

#include <string>
#include <vector>

#include "tools/trace/writer.h"

struct tep_handle;
struct tep_format_field;

namespace coolsched::trace {

// Reads the kernel's binary records by the layouts that the running kernel publishes. Its own text
// would not do: it prints task names as they are.
class RecordDecoder {
 public:
  // `tep` must outlive this. Throws Failure if an event or a field is missing.
  explicit RecordDecoder(tep_handle* tep);

  // Those of the "sched" system that it reads.
  static std::vector<std::string> event_names();

  void decode(Stamp at, std::string_view record, TraceWriter& writer) const;

 private:
  using Field = const tep_format_field*;

  struct ThreadLayout {
    Field comm = nullptr;
    Field pid = nullptr;
    Field prio = nullptr;
  };

  struct TaskLayout {
    int id = 0;
    TaskEvent::Kind kind{};
    ThreadLayout task;
    Field cpu = nullptr;
  };

  static Thread thread_in(std::string_view record, const ThreadLayout& layout);

  Field type_ = nullptr;
  Field current_pid_ = nullptr;
  int switch_id_ = 0;
  ThreadLayout prev_;
  ThreadLayout next_;
  Field prev_state_ = nullptr;
  std::vector<TaskLayout> task_layouts_;
};

}  // namespace coolsched::trace
