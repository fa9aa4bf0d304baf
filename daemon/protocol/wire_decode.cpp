#include <fmt/core.h>

#include <algorithm>
#include <cmath>
#include <nlohmann/json.hpp>

#include "daemon/protocol/escape.h"
#include "daemon/protocol/fields.h"
#include "daemon/protocol/step_scanner.h"
#include "daemon/protocol/wire.h"
#include "support/text.h"

namespace coolsched {
namespace {

using Json = nlohmann::json;

// A missing field keeps its default and an unknown one is ignored, so that fields can be added
// within a version. A value of the wrong type throws Json::exception.
struct JsonReader {
  static void get(const Json& json, std::string& bytes) {
    bytes = unescape_bytes(json.get_ref<const std::string&>());
  }

  static void get(const Json& json, std::integral auto& whole) { json.get_to(whole); }
  static void get(const Json& json, double& real) {
    real = json.is_null() ? NAN : json.get<double>();
  }

  static void get(const Json& json, std::optional<double>& real) {
    real = json.is_null() ? std::nullopt : std::optional(json.get<double>());
  }

  template <typename Value>
  static void get(const Json& json, IfAny<Value>& value) {
    get(json, value.emplace(Value{}));
  }

  static void get(const Json& json, RuleTarget::By& by) {
    by = parse_rule_kind(json.get_ref<const std::string&>());
  }

  static void get(const Json& json, TaskClass& task_class) {
    const auto& name = json.get_ref<const std::string&>();
    task_class = name == name_of(TaskClass::kNone) ? TaskClass::kNone : parse_class(name);
  }

  static void get(const Json& json, Reason& reason) {
    reason = reason_named(json.get_ref<const std::string&>()).value_or(reason);
  }

  static void get(const Json& json, CpuSet& cpus) {
    for (const Json& cpu : json.get_ref<const Json::array_t&>()) {
      if (cpu.get<size_t>() < cpus.size()) {
        cpus.set(cpu.get<size_t>());
      }
    }
  }

  template <typename Item>
  static void get(const Json& json, std::vector<Item>& items) {
    for (const Json& item : json.get_ref<const Json::array_t&>()) {
      get(item, items.emplace_back());
    }
  }

  template <typename Record>
    requires std::is_aggregate_v<Record>
  static void get(const Json& json, Record& record) {
    const auto& object = json.get_ref<const Json::object_t&>();
    each_field(record, [&](const char* key, auto& value) {
      if (const auto found = object.find(key); found != object.end()) {
        get(found->second, value);
      }
    });
  }
};

Json parse_or_discard(std::string_view text) {
  return Json::parse(text, nullptr, /*allow_exceptions=*/false);
}

// Calls `read` on a line from the daemon, unless that line is an error.
void read_daemon_line(std::string_view line, const auto& read) {
  const Json reply = parse_or_discard(line);
  try {
    if (reply.at("version").get<int>() != kProtocolVersion) {
      throw NewerVersion("the daemon speaks another version of the protocol; use its own coolctl");
    }
    if (!reply.value("ok", true)) {
      std::string message;
      JsonReader::get(reply.at("message"), message);
      if (reply.at("error") == "bad-input") {
        throw BadInput(message);
      }
      throw Failure(message);
    }
    read(reply);
  } catch (const Json::exception&) {
    throw Failure(fmt::format("the answer {} is not coolschedd's; check --socket", quote(line)));
  }
}

template <typename Value>
const Value& request_field(const Request& request, std::string_view key, std::string_view type) {
  const auto found = request.fields.find(key);
  const Value* value = found == request.fields.end() ? nullptr : std::get_if<Value>(&found->second);
  if (value == nullptr) {
    throw BadInput(
        fmt::format("the request {} needs \"{}\" as {}", quote(request.name), key, type));
  }
  return *value;
}

}  // namespace

const std::string& Request::text(std::string_view key) const {
  return request_field<std::string>(*this, key, "a string");
}

double Request::number(std::string_view key) const {
  return request_field<double>(*this, key, "a number");
}

Request decode_request(std::string_view line) {
  // Each value costs an allocation, and a line of brackets would cost a slow machine milliseconds.
  constexpr std::ptrdiff_t kMostValues = 64;
  const auto values =
      std::ranges::count_if(line, [](char c) { return c == ',' || c == '[' || c == '{'; });
  const Json json = values <= kMostValues ? parse_or_discard(line) : Json();
  if (!json.is_object() || !json.contains("request") || !json["request"].is_string()) {
    throw BadInput(
        R"(not a request; send one JSON object a line: {"version":1,"request":"status"})");
  }
  if (json.contains("version") && json["version"] != kProtocolVersion) {
    throw NewerVersion(fmt::format(
        "this daemon speaks version {} of the protocol only; if it was upgraded, restart it",
        kProtocolVersion));
  }
  Request request;
  JsonReader::get(json["request"], request.name);
  for (const auto& [key, value] : json.get_ref<const Json::object_t&>()) {
    if (key == "request" || key == "version") {
      continue;
    }
    if (value.is_string()) {
      request.fields.emplace(key, unescape_bytes(value.get_ref<const std::string&>()));
    } else if (value.is_number()) {
      request.fields.emplace(key, value.get<double>());
    }
  }
  return request;
}

void decode_reply(std::string_view line) {
  read_daemon_line(line, [](const Json& reply) { return reply.at("result").is_object(); });
}

Status decode_status_reply(std::string_view line) {
  Status status;
  read_daemon_line(line, [&](const Json& reply) { JsonReader::get(reply.at("result"), status); });
  return status;
}

std::vector<TaskStatus> decode_tasks_reply(std::string_view line) {
  std::vector<TaskStatus> tasks;
  read_daemon_line(
      line, [&](const Json& reply) { JsonReader::get(reply.at("result").at("tasks"), tasks); });
  return tasks;
}

std::vector<CgroupStatus> decode_cgroups_reply(std::string_view line) {
  std::vector<CgroupStatus> cgroups;
  read_daemon_line(
      line, [&](const Json& reply) { JsonReader::get(reply.at("result").at("cgroups"), cgroups); });
  return cgroups;
}

JobStatus decode_account_reply(std::string_view line) {
  JobStatus job;
  read_daemon_line(line, [&](const Json& reply) { JsonReader::get(reply.at("result"), job); });
  return job;
}

WatchedStep decode_step_line(std::string_view line) {
  if (auto scanned = scan_step_line(line)) {
    return *std::move(scanned);
  }
  WatchedStep step;
  read_daemon_line(line, [&](const Json& json) {
    JsonReader::get(json.at("step"), step.event);
    JsonReader::get(json.at("lost"), step.lost);
  });
  return step;
}

Learnt decode_state(std::string_view text) {
  const Json json = parse_or_discard(text);
  Learnt learnt;
  try {
    const double version = json.at("version").get<double>();
    if (version > kStateVersion) {
      throw NewerVersion(fmt::format("it is of version {:g}, from a newer coolsched", version));
    }
    JsonReader::get(json, learnt);
  } catch (const Json::exception&) {
    throw Failure(json.is_discarded() ? "it is not whole JSON" : "its fields are not as expected");
  }
  return learnt;
}

}  // namespace coolsched
