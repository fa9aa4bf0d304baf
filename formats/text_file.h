// The one place that reads the text files that users write.
#pragma once

#include <cstddef>
#include <string>

namespace coolsched {

inline constexpr size_t kMebibyte = size_t{1} << 20U;

struct TextFile {
  std::string name;  // as messages call it
  std::string text;  // UTF-8 with no byte-order mark, whose lines end in \n
  // The legacy code page that the text was read in. No file declares one, so this is a guess,
  // which a caller that shows the text should mention. Empty for Unicode.
  std::string guessed_encoding;
};

// Reads `path`, or standard input for "-". Throws BadInput, at once for a file past the limit.
TextFile read_text(const std::string& path, size_t limit_bytes);

// The same for bytes already in memory.
TextFile decode_text(std::string name, std::string bytes);

}  // namespace coolsched
