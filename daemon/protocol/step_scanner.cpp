#include "daemon/protocol/step_scanner.h"

#include <charconv>
#include <cmath>
#include <cstring>

#include "daemon/protocol/fields.h"

namespace coolsched {
namespace {

// Each method takes something off the front of the text, or returns false.
class StepScanner {
 public:
  explicit StepScanner(std::string_view text) : rest_(text) {}

  bool line(WatchedStep& step) {
    int version = 0;
    return skip(R"({"version":)") && get(version) && version == kProtocolVersion &&
           skip(R"(,"lost":)") && get(step.lost) && skip(R"(,"step":)") && get(step.event) &&
           skip("}") && rest_.empty();
  }

 private:
  // Takes a literal, whose known size makes the comparison a few instructions.
  [[gnu::always_inline]] bool skip(const auto& literal) {
    constexpr size_t kSize = sizeof literal - 1;
    if (rest_.size() < kSize || std::memcmp(&rest_.front(), literal, kSize) != 0) {
      return false;
    }
    rest_.remove_prefix(kSize);
    return true;
  }

  bool number(auto& value) {
    const auto [end, error] = std::from_chars(rest_.data(), rest_.data() + rest_.size(), value);
    rest_.remove_prefix(static_cast<size_t>(end - rest_.data()));
    return error == std::errc{};
  }

  bool text(std::string_view& found) {
    if (!skip("\"")) {
      return false;
    }
    found = rest_.substr(0, rest_.find('"'));
    rest_.remove_prefix(found.size());
    return found.find('\\') == std::string_view::npos && skip("\"");
  }

  bool get(std::integral auto& whole) { return number(whole); }

  bool get(bool& truth) {
    truth = skip("true");
    return truth || skip("false");
  }

  bool get(double& real) {
    real = NAN;
    return skip("null") || (number(real) && std::isfinite(real));
  }

  bool get(std::optional<double>& real) { return skip("null") || get(real.emplace()); }

  bool get(std::string& bytes) {
    std::string_view found;
    const bool whole = text(found);
    bytes = found;
    return whole;
  }

  bool get(Reason& reason) {
    std::string_view name;
    const bool whole = text(name);
    reason = reason_named(name).value_or(reason);
    return whole;
  }

  template <typename Item>
  bool get(std::vector<Item>& items) {
    bool good = skip("[");
    while (good && !skip("]")) {
      good = (items.empty() || skip(",")) && get(items.emplace_back());
    }
    return good;
  }

  template <typename Record>
    requires std::is_aggregate_v<Record>
  bool get(Record& record) {
    bool good = skip("{");
    each_field(record, [&](const auto& key, auto& value) { good = good && member(key, value); });
    return good && skip("}");
  }

  [[gnu::always_inline]] bool named(const auto& key) {
    return skip("\"") && skip(key) && skip("\":");
  }
  bool ends_member() { return skip(",") || (!rest_.empty() && rest_.front() == '}'); }
  bool member(const auto& key, auto& value) { return named(key) && get(value) && ends_member(); }

  template <typename Value>
  bool member(const auto& key, IfAny<Value>& value) {
    const std::string_view start = rest_;
    if (named(key)) {
      return get(value.emplace(Value{})) && ends_member();
    }
    rest_ = start;
    return true;
  }

  std::string_view rest_;
};

}  // namespace

std::optional<WatchedStep> scan_step_line(std::string_view line) {
  WatchedStep step;
  return StepScanner(line).line(step) ? std::optional(std::move(step)) : std::nullopt;
}

}  // namespace coolsched
