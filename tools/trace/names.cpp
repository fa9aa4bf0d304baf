#include "tools/trace/names.h"

#include <fmt/core.h>

#include <charconv>

#include "support/text.h"

namespace coolsched::trace {
namespace {

std::string escape_syntax(std::string_view bytes, std::string_view syntax) {
  std::string word;
  for (const char byte : bytes) {
    if (syntax.find(byte) == std::string_view::npos) {
      word += byte;
    } else {
      word += fmt::format("\\x{:02x}", static_cast<unsigned char>(byte));
    }
  }
  return printable(word);
}

}  // namespace

std::string escape_name(std::string_view bytes) {
  return escape_syntax(bytes, " \\=|<>[]#");
}

std::string escape_phrase(std::string_view bytes) {
  return escape_syntax(bytes, "\\<>[]");
}

std::string unescape_name(std::string_view word) {
  constexpr size_t kEscapeLength = 4;
  std::string bytes;
  while (!word.empty()) {
    unsigned char byte = 0;
    const bool escaped = word.size() >= kEscapeLength && word.starts_with("\\x") &&
                         std::from_chars(&word[2], word.data() + kEscapeLength, byte, 16).ptr ==
                             word.data() + kEscapeLength;
    bytes += escaped ? static_cast<char>(byte) : word.front();
    word.remove_prefix(escaped ? kEscapeLength : 1);
  }
  return bytes;
}

}  // namespace coolsched::trace
