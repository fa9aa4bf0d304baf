#include "formats/jobs/json_writer.h"

#include <fmt/format.h>
#include <fmt/ranges.h>

#include <cmath>
#include <nlohmann/json.hpp>

namespace coolsched {

std::string json_text(std::string_view text) {
  // All but ASCII is escaped, so that the output cannot steer a terminal either.
  return nlohmann::json(text).dump(-1, ' ', true, nlohmann::json::error_handler_t::replace);
}

std::string json_number(double value) {
  return std::isfinite(value) ? fmt::format("{}", value) : "null";
}

JsonFields& JsonFields::add_json(std::string_view key, std::string_view json) {
  members_.append(members_.empty() ? "\"" : ", \"").append(key).append("\": ").append(json);
  return *this;
}

std::string json_array(const std::vector<std::string>& items) {
  return fmt::format("[{}]", fmt::join(items, ", "));
}

}  // namespace coolsched
