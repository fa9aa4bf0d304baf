#include "formats/toml/toml_file.h"

#include <fmt/core.h>

#include <algorithm>

#include "support/error.h"
#include "support/text.h"

namespace coolsched {
namespace {

// The position of the last character of the string or comment that starts at `start`.
size_t end_of_literal(std::string_view text, size_t start) {
  const char opener = text[start];
  if (opener == '#') {
    return std::min(text.find('\n', start), text.size()) - 1;
  }
  const std::string triple(3, opener);
  const size_t width = text.substr(start).starts_with(triple) ? 3 : 1;
  for (size_t at = start + width; at < text.size(); ++at) {
    if (opener == '"' && text[at] == '\\') {
      ++at;
    } else if (text.compare(at, width, triple, 0, width) == 0) {
      // A multi-line string may end in quotes of its own.
      return width == 1 ? at : std::min(text.find_first_not_of(opener, at), text.size()) - 1;
    }
  }
  return text.size();
}

}  // namespace

TomlFile::TomlFile(const TextFile& file) : name_(file.name) {
  check_nesting(file.text);
  try {
    root_ = toml::parse(file.text);
  } catch (const toml::parse_error& error) {
    const auto lines = split(file.text, '\n');
    const size_t line = std::clamp<size_t>(error.source().begin.line, 1, lines.size());
    if (lines[line - 1].find("\u00a0") != std::string_view::npos) {
      reject_line(line, "there is a no-break space; type a plain one");
    }
    reject_line(line, fmt::format("{} is not valid TOML ({}); write each key once, as in "
                                  "cap = 72.5 or slot = \"10ms\"",
                                  quote(trim(lines[line - 1])), error.description()));
  }
}

// toml++ walks its tree by recursion, and sets no bound on the parts of a dotted key. So a file of
// a few kilobytes could overflow the stack.
void TomlFile::check_nesting(std::string_view text) const {
  constexpr int kDeepest = 16;
  int brackets = 0;
  int dots = 0;  // in the present key
  for (size_t at = 0; at < text.size(); ++at) {
    const char letter = text[at];
    if (letter == '#' || letter == '"' || letter == '\'') {
      at = end_of_literal(text, at);
    } else if (letter == '[' || letter == '{') {
      ++brackets;
    } else if (letter == ']' || letter == '}') {
      --brackets;
    } else if (letter == '.') {
      ++dots;
    } else if (letter == '=' || letter == ',' || letter == '\n') {
      dots = 0;
    }
    if (brackets > kDeepest || dots > kDeepest) {
      reject_line(std::ranges::count(text.substr(0, at), '\n') + 1,
                  fmt::format("this is nested more than {} deep; no setting needs more than a "
                              "table and a key",
                              kDeepest));
    }
  }
}

void TomlFile::reject_line(size_t line, std::string_view cause) const {
  throw BadInput(fmt::format("{}:{}: {}", name_, std::max<size_t>(line, 1), cause));
}

void TomlFile::reject(const toml::source_region& where, std::string_view cause) const {
  reject_line(where.begin.line, cause);
}

void TomlFile::reject_key(const toml::source_region& where, std::string_view key,
                          std::span<const std::string_view> known) const {
  reject(where, fmt::format("unknown key {}; did you mean '{}'?", quote(key), nearest(key, known)));
}

}  // namespace coolsched
