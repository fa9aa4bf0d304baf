#include "tools/trace/syntax.h"

#include <algorithm>

namespace coolsched::trace {
namespace {

constexpr size_t kLongestComm = 15;
constexpr size_t kNowhere = std::string_view::npos;

bool is_space(char letter) {
  return letter == ' ' || letter == '\t';
}

bool is_digit(char letter) {
  return letter >= '0' && letter <= '9';
}

// Reads text from the left. Each method takes something off it or returns false, so that a
// grammar is a chain of &&.
class Scanner {
 public:
  explicit Scanner(std::string_view text) : rest_(text) {}

  [[nodiscard]] std::string_view rest() const { return rest_; }

  bool literal(std::string_view expected) {
    const bool found = rest_.starts_with(expected);
    rest_.remove_prefix(found ? expected.size() : 0);
    return found;
  }

  bool optional(std::string_view expected) {
    literal(expected);
    return true;
  }

  bool spaces() {
    while (!rest_.empty() && is_space(rest_.front())) {
      rest_.remove_prefix(1);
    }
    return true;
  }

  bool word(std::string_view& found) {
    found =
        rest_.substr(0, static_cast<size_t>(std::ranges::find_if(rest_, is_space) - rest_.begin()));
    rest_.remove_prefix(found.size());
    return !found.empty();
  }

  // A word that ends in a colon, without it.
  bool label(std::string_view& found) {
    if (!word(found) || !found.ends_with(':')) {
      return false;
    }
    found.remove_suffix(1);
    return true;
  }

  template <typename Integer>
  bool integer(Integer& value) {
    const auto [end, error] = std::from_chars(rest_.data(), rest_.data() + rest_.size(), value);
    rest_.remove_prefix(static_cast<size_t>(end - rest_.data()));
    return error == std::errc{};
  }

  bool pid(int& value) { return integer(value) && value >= 0; }
  bool cpu(int& value) { return integer(value) && value >= 0 && value < kMaxCpus; }

  // The column of the record-tgid option: "(  123)" or "(-----)".
  bool optional_tgid() {
    if (!literal("(")) {
      return true;
    }
    rest_.remove_prefix(std::min(rest_.find_first_not_of(" -0123456789"), rest_.size()));
    return literal(")");
  }

  // The column of the irq-info option, such as "d..2.".
  bool optional_flags() {
    std::string_view flags;
    return rest_.empty() || is_digit(rest_.front()) || word(flags);
  }

  bool timestamp(Nanos& time) {
    std::string_view seconds;
    const auto parsed = label(seconds) ? parse_timestamp(seconds) : std::nullopt;
    time = parsed.value_or(Nanos{});
    return parsed.has_value();
  }

 private:
  std::string_view rest_;
};

std::optional<EventLine> parse_from_pid(std::string_view text) {
  EventLine line;
  Scanner in(text);
  if (in.pid(line.pid) && in.spaces() && in.optional_tgid() && in.spaces() && in.literal("[") &&
      in.cpu(line.at.cpu) && in.literal("]") && in.spaces() && in.optional_flags() && in.spaces() &&
      in.timestamp(line.at.time) && in.spaces() && in.label(line.event) && in.spaces()) {
    line.fields = in.rest().substr(0, in.rest().find_last_not_of(" \t\r") + 1);
    return line;
  }
  return std::nullopt;
}

// "NAME pid=1 prio=120...", with the keys given. Returns what follows.
std::optional<std::string_view> parse_keyed_thread(std::string_view text, std::string_view pid_key,
                                                   std::string_view prio_key, Thread& thread) {
  const size_t name_end = text.rfind(pid_key);
  if (name_end == kNowhere) {
    return std::nullopt;
  }
  thread.comm = text.substr(0, name_end);
  Scanner in(text.substr(name_end + pid_key.size()));
  if (in.pid(thread.pid) && in.literal(prio_key) && in.integer(thread.prio)) {
    return in.rest();
  }
  return std::nullopt;
}

// trace-cmd's short form, "NAME:1 [120]...". Returns what follows.
std::optional<std::string_view> parse_short_thread(std::string_view text, Thread& thread) {
  const size_t bracket = text.rfind(" [");
  const size_t colon = bracket == kNowhere ? kNowhere : text.rfind(':', bracket);
  if (colon == kNowhere) {
    return std::nullopt;
  }
  thread.comm = text.substr(0, colon);
  Scanner in(text.substr(colon + 1));
  if (in.pid(thread.pid) && in.literal(" [") && in.integer(thread.prio) && in.literal("]")) {
    return in.rest();
  }
  return std::nullopt;
}

// What lies between the two names is too long for a name to imitate.
bool parse_keyed_switch(std::string_view fields, SwitchEvent& event) {
  constexpr std::string_view kFirst = "prev_comm=";
  constexpr std::string_view kPid = " prev_pid=";
  if (!fields.starts_with(kFirst)) {
    return false;
  }
  fields.remove_prefix(kFirst.size());
  for (size_t at = fields.find(kPid); at != kNowhere; at = fields.find(kPid, at + 1)) {
    Scanner in(fields.substr(at + kPid.size()));
    if (in.pid(event.prev.pid) && in.literal(" prev_prio=") && in.integer(event.prev.prio) &&
        in.literal(" prev_state=") && in.word(event.prev_state) && in.optional(" ==>") &&
        in.literal(" next_comm=")) {
      event.prev.comm = fields.substr(0, at);
      return parse_keyed_thread(in.rest(), " next_pid=", " next_prio=", event.next).has_value();
    }
  }
  return false;
}

// "NAME:1 [120] S ==> NAME:2 [120]". A name can hold the arrow, so the line's own pid decides.
bool parse_short_switch(const EventLine& line, SwitchEvent& event) {
  constexpr std::string_view kArrow = " ==> ";
  const std::string_view fields = line.fields;
  for (size_t at = fields.find(kArrow); at != kNowhere; at = fields.find(kArrow, at + 1)) {
    const auto state = parse_short_thread(fields.substr(0, at), event.prev);
    if (state && state->size() > 1 && event.prev.pid == line.pid) {
      event.prev_state = state->substr(1);
      return parse_short_thread(fields.substr(at + kArrow.size()), event.next) == "";
    }
  }
  return false;
}

// `trace-cmd report -R` prints the state as a number. Its low byte is 0 for a runnable task.
std::string_view state_as_letter(std::string_view state) {
  const bool is_hex = state.starts_with("0x");
  const std::string_view digits = state.substr(is_hex ? 2 : 0);
  unsigned bits = 0;
  if (std::from_chars(digits.data(), digits.data() + digits.size(), bits, is_hex ? 16 : 10).ec !=
      std::errc{}) {
    return state;
  }
  return (bits & 0xFFU) == 0 ? "R" : "S";
}

}  // namespace

std::optional<EventLine> parse_event_line(std::string_view line) {
  // A name can hold a whole header, though only that of an event with a short name. So a short
  // event's name yields to a later header, if that one starts where a task's name could end.
  const size_t name_start = line.find_first_not_of(' ');
  std::optional<EventLine> found;
  for (size_t dash = line.find('-'); dash != kNowhere; dash = line.find('-', dash + 1)) {
    if (found && dash > name_start + kLongestComm) {
      break;
    }
    if (const auto parsed = parse_from_pid(line.substr(dash + 1))) {
      found = parsed;
      if (parsed->event.size() > kLongestComm / 2) {
        break;
      }
    }
  }
  return found;
}

// The kernel prints "CPU:1 [LOST 7 EVENTS]", and trace-cmd "CPU:1 [7 EVENTS DROPPED]".
std::optional<LostLine> parse_lost_line(std::string_view line) {
  LostLine lost;
  Scanner in(line);
  if (!(in.literal("CPU:") && in.cpu(lost.cpu) && in.literal(" [") && in.optional("LOST "))) {
    return std::nullopt;
  }
  in.integer(lost.count);
  in.spaces();
  return in.rest() == "EVENTS]" || in.rest() == "EVENTS DROPPED]" ? std::optional(lost)
                                                                  : std::nullopt;
}

std::optional<SwitchEvent> parse_switch(const EventLine& line) {
  SwitchEvent event{.at = line.at};
  if (!parse_keyed_switch(line.fields, event) && !parse_short_switch(line, event)) {
    return std::nullopt;
  }
  event.prev_state = state_as_letter(event.prev_state);
  return event;
}

std::optional<TaskEvent> parse_task_event(const EventLine& line, TaskEvent::Kind kind) {
  constexpr std::string_view kFirst = "comm=";
  TaskEvent event{.at = line.at, .kind = kind, .target_cpu = line.at.cpu};
  auto rest =
      line.fields.starts_with(kFirst)
          ? parse_keyed_thread(line.fields.substr(kFirst.size()), " pid=", " prio=", event.task)
          : std::nullopt;
  if (!rest) {
    rest = parse_short_thread(line.fields, event.task);
  }
  if (!rest) {
    return std::nullopt;
  }
  // In every form of the others the CPU comes last: "target_cpu=001", "dest_cpu=1", "CPU:001".
  if (kind == TaskEvent::Kind::kExiting ||
      Scanner(rest->substr(rest->find_last_of("=:") + 1)).cpu(event.target_cpu)) {
    return event;
  }
  return std::nullopt;
}

std::optional<Nanos> parse_timestamp(std::string_view seconds) {
  constexpr std::uint64_t kLatestSecond = 4'000'000'000;  // sums of two still fit in Nanos
  constexpr size_t kNanoDigits = 9;
  const size_t point = seconds.find('.');
  if (point == kNowhere) {
    return std::nullopt;
  }
  const std::string_view digits = seconds.substr(point + 1, kNanoDigits);
  const auto whole = parse_integer<std::uint64_t>(seconds.substr(0, point));
  auto fraction = parse_integer<std::uint32_t>(digits);
  if (!whole || !fraction || *whole > kLatestSecond) {
    return std::nullopt;
  }
  for (size_t missing = digits.size(); missing < kNanoDigits; ++missing) {
    *fraction *= 10;
  }
  return std::chrono::seconds(*whole) + Nanos(*fraction);
}

std::string_view field_value(std::string_view fields, std::string_view key) {
  while (!fields.empty()) {
    const size_t space = fields.rfind(' ');
    const std::string_view word = fields.substr(space + 1);
    if (word.size() > key.size() && word.starts_with(key) && word[key.size()] == '=') {
      return word.substr(key.size() + 1);
    }
    fields = fields.substr(0, space == kNowhere ? 0 : space);
  }
  return {};
}

}  // namespace coolsched::trace
