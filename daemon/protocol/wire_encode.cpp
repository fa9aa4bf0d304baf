// JSON is appended straight to a reused buffer, with no tree in between, because steps are
// streamed from the loop that times the slots.
#include <fmt/format.h>

#include <algorithm>
#include <cmath>
#include <iterator>

#include "daemon/protocol/escape.h"
#include "daemon/protocol/fields.h"
#include "daemon/protocol/wire.h"

namespace coolsched {
namespace {

class JsonWriter {
 public:
  explicit JsonWriter(std::string& out) : out_(&out) {}

  void put(std::string_view bytes) {
    *out_ += '"';
    for (const char letter : escape_bytes(bytes)) {
      if (letter == '"' || letter == '\\') {
        *out_ += '\\';
      }
      *out_ += letter;
    }
    *out_ += '"';
  }

  void put(const std::string& bytes) { put(std::string_view(bytes)); }
  void put(bool truth) { *out_ += truth ? "true" : "false"; }
  void put(std::integral auto whole) { *out_ += fmt::format_int(whole).c_str(); }
  void put(double real) { *out_ += std::isfinite(real) ? fmt::to_string(real) : "null"; }
  void put(const std::optional<double>& real) { put(real.value_or(NAN)); }
  void put(Reason reason) { put(name_of(reason)); }
  void put(RuleTarget::By by) { put(name_of(by)); }
  void put(TaskClass task_class) { put(name_of(task_class)); }
  void put(const CpuSet& cpus) { put(members(cpus)); }

  template <typename Item>
  void put(const std::vector<Item>& items) {
    *out_ += '[';
    for (const Item& item : items) {
      put(item);
      *out_ += ',';
    }
    close(']');
  }

  template <typename Record>
    requires std::is_aggregate_v<Record>
  void put(const Record& record) {
    *out_ += '{';
    each_field(record, *this);
    close('}');
  }

  // One member of an object. `key` needs no escapes.
  void operator()(std::string_view key, const auto& value) {
    out_->append(1, '"').append(key).append("\":");
    put(value);
    *out_ += ',';
  }

  template <typename Value>
  void operator()(std::string_view key, const IfAny<Value>& value) {
    if (value) {
      (*this)(key, *value);
    }
  }

  void close(char bracket) {
    if (out_->ends_with(',')) {
      out_->pop_back();
    }
    *out_ += bracket;
  }

 private:
  std::string* out_;
};

// One line: an object with the version and whatever `fill` adds.
std::string versioned_line(int version, const auto& fill) {
  std::string line = "{";
  JsonWriter writer(line);
  writer("version", version);
  fill(writer);
  writer.close('}');
  return line + '\n';
}

}  // namespace

void append_json(std::string& out, std::string_view bytes) {
  JsonWriter(out).put(bytes);
}

void append_json(std::string& out, const Status& status) {
  JsonWriter(out).put(status);
}

void append_json(std::string& out, const TaskStatus& task) {
  JsonWriter(out).put(task);
}

void append_json(std::string& out, const StepEvent& event) {
  JsonWriter(out).put(event);
}

void append_json(std::string& out, const std::vector<TaskStatus>& tasks) {
  JsonWriter(out).put(tasks);
}

void append_json(std::string& out, const std::vector<HeatRule>& rules) {
  JsonWriter(out).put(rules);
}

void append_json(std::string& out, const std::vector<DeadlineRule>& rules) {
  JsonWriter(out).put(rules);
}

void append_json(std::string& out, const std::vector<ClassRule>& rules) {
  JsonWriter(out).put(rules);
}

void append_json(std::string& out, const CgroupStatus& cgroup) {
  JsonWriter(out).put(cgroup);
}

void append_json(std::string& out, const std::vector<CgroupStatus>& cgroups) {
  JsonWriter(out).put(cgroups);
}

void append_json(std::string& out, const JobStatus& job) {
  JsonWriter(out).put(job);
}

std::string encode_request(const Request& request) {
  return versioned_line(kProtocolVersion, [&](JsonWriter& writer) {
    writer("request", request.name);
    for (const auto& field : request.fields) {
      std::visit([&](const auto& value) { writer(field.first, value); }, field.second);
    }
  });
}

std::string error_reply(std::string_view code, std::string_view message) {
  return versioned_line(kProtocolVersion, [&](JsonWriter& writer) {
    writer("ok", false);
    writer("error", code);
    writer("message", message);
  });
}

void append_step_line(std::string& out, std::string_view event_json, std::uint64_t lost) {
  fmt::format_to(std::back_inserter(out),
                 "{{\"version\":{},\"lost\":{},\"step\":", kProtocolVersion, lost);
  out.append(event_json).append("}\n");
}

std::string encode_state(const Learnt& learnt) {
  return versioned_line(kStateVersion, [&](JsonWriter& writer) { each_field(learnt, writer); });
}

}  // namespace coolsched
