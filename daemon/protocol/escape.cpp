#include "daemon/protocol/escape.h"

#include <algorithm>
#include <charconv>
#include <optional>

#include "support/text.h"

namespace coolsched {
namespace {

constexpr size_t kEscapeLength = 4;

bool is_plain_byte(unsigned char byte) {
  return byte >= ' ' && byte <= '~' && byte != '\\';
}

// The byte that an escape at the start of `text` stands for.
std::optional<char> leading_escape(std::string_view text) {
  if (text.size() < kEscapeLength || !text.starts_with("\\x")) {
    return std::nullopt;
  }
  unsigned char byte = 0;
  const char* end = text.data() + kEscapeLength;
  if (std::from_chars(text.data() + 2, end, byte, 16).ptr != end || is_plain_byte(byte)) {
    return std::nullopt;
  }
  return static_cast<char>(byte);
}

}  // namespace

std::string escape_bytes(std::string_view bytes) {
  if (std::ranges::all_of(bytes, is_plain_byte)) {
    return std::string(bytes);
  }
  std::string guarded;
  for (; !bytes.empty(); bytes.remove_prefix(1)) {
    guarded += leading_escape(bytes) ? "\\x5c" : bytes.substr(0, 1);
  }
  return printable(guarded);
}

std::string unescape_bytes(std::string_view text) {
  std::string bytes;
  while (!text.empty()) {
    const std::optional<char> escaped = leading_escape(text);
    bytes += escaped.value_or(text.front());
    text.remove_prefix(escaped ? kEscapeLength : 1);
  }
  return bytes;
}

}  // namespace coolsched
