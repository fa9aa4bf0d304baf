// Writes JSON piece by piece, without a document tree.
#pragma once

#include <string>
#include <string_view>
#include <type_traits>
#include <vector>

namespace coolsched {

// Untrusted text as a JSON string.
std::string json_text(std::string_view text);
// null if it is not finite.
std::string json_number(double value);

// A small JSON object, with its fields in the order given. Results of a million slots are streamed
// after such a head, since a document tree of them would take more memory than the run.
class JsonFields {
 public:
  template <typename Value>
  JsonFields& add(std::string_view key, const Value& value) {
    if constexpr (std::is_same_v<Value, bool>) {
      return add_json(key, value ? "true" : "false");
    } else if constexpr (std::is_integral_v<Value>) {
      return add_json(key, std::to_string(value));
    } else if constexpr (std::is_floating_point_v<Value>) {
      return add_json(key, json_number(value));
    } else {
      return add_json(key, json_text(value));
    }
  }
  JsonFields& add_json(std::string_view key, std::string_view json);

  [[nodiscard]] const std::string& members() const { return members_; }
  [[nodiscard]] std::string object() const { return "{" + members_ + "}"; }

 private:
  std::string members_;
};

std::string json_array(const std::vector<std::string>& items);

}  // namespace coolsched
