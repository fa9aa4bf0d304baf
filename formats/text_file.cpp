#include "formats/text_file.h"

#include <fcntl.h>
#include <fmt/core.h>
#include <sys/stat.h>

#include <cerrno>
#include <string_view>

#include "formats/encoding.h"
#include "support/error.h"
#include "support/fd.h"

namespace coolsched {
namespace {

[[noreturn]] void refuse_size(const std::string& name, size_t limit_bytes) {
  const std::string limit = limit_bytes >= kMebibyte
                                ? fmt::format("{} MiB", limit_bytes / kMebibyte)
                                : fmt::format("{} bytes", limit_bytes);
  throw BadInput(fmt::format("{}: larger than the limit of {}; give a smaller file", name, limit));
}

[[noreturn]] void refuse_unreadable(const std::string& name) {
  const int error = errno;
  throw BadInput(fmt::format("{}: cannot read it: {}; name a text file that you may read", name,
                             errno_text(error)));
}

std::string read_bytes(int fd, const std::string& name, size_t limit_bytes) {
  std::string bytes;
  if (struct stat status{}; fstat(fd, &status) == 0 && S_ISREG(status.st_mode)) {
    const auto size = static_cast<size_t>(status.st_size);
    if (size > limit_bytes) {
      refuse_size(name, limit_bytes);
    }
    bytes.reserve(size);
  }
  std::string chunk(65536, '\0');
  while (const ssize_t count = ::read(fd, chunk.data(), chunk.size())) {
    if (count < 0 && errno == EINTR) {
      continue;
    }
    if (count < 0) {
      refuse_unreadable(name);
    }
    bytes.append(chunk, 0, static_cast<size_t>(count));
    if (bytes.size() > limit_bytes) {
      refuse_size(name, limit_bytes);
    }
  }
  return bytes;
}

void refuse_archives(const TextFile& file) {
  if (file.text.starts_with("PK\x03\x04") || file.text.starts_with("\xD0\xCF\x11\xE0")) {
    throw BadInput(file.name + ": a workbook or an archive, not text; save it as CSV");
  }
  if (file.text.starts_with("\x1F\x8B")) {
    throw BadInput(file.name + ": compressed with gzip; unpack it first");
  }
}

void recode(TextFile& file) {
  if (const auto wide = wide_encoding(file.text)) {
    auto text = to_utf8(std::move(file.text), *wide);
    if (!text) {
      throw BadInput(fmt::format("{}: damaged {} text; save it again as UTF-8", file.name, *wide));
    }
    file.text = std::move(*text);
  }
  if (file.text.find('\0') != std::string::npos) {
    throw BadInput(file.name + ": holds zero bytes, so it is not text; save it as UTF-8");
  }
  if (is_utf8(file.text)) {
    return;
  }
  // Any bytes at all are valid Latin-1.
  for (const std::string& page : {guess_code_page(file.text), std::string("ISO-8859-1")}) {
    if (auto text = to_utf8(file.text, page)) {
      file.text = std::move(*text);
      file.guessed_encoding = page;
      return;
    }
  }
}

// Marks turn up at the start of any line when files are joined.
void drop_byte_order_marks(std::string& text) {
  constexpr std::string_view kMark = "\xEF\xBB\xBF";
  if (text.find(kMark) == std::string::npos) {
    return;
  }
  size_t kept = 0;
  for (size_t i = 0; i < text.size();) {
    if ((kept == 0 || text[kept - 1] == '\n') && text.compare(i, kMark.size(), kMark) == 0) {
      i += kMark.size();
    } else {
      text[kept++] = text[i++];
    }
  }
  text.resize(kept);
}

void unify_line_ends(std::string& text) {
  if (text.ends_with('\x1A')) {  // DOS's end of file
    text.pop_back();
  }
  size_t kept = 0;
  for (size_t i = 0; i < text.size(); ++i) {
    // \r\r\n is a \r\n that was translated twice.
    if (text[i] != '\r') {
      text[kept++] = text[i];
    } else if (text.compare(i, 2, "\r\n") != 0 && text.compare(i, 3, "\r\r\n") != 0) {
      text[kept++] = '\n';
    }
  }
  text.resize(kept);
}

}  // namespace

TextFile read_text(const std::string& path, size_t limit_bytes) {
  if (path == "-") {
    const std::string name = "standard input";
    return decode_text(name, read_bytes(STDIN_FILENO, name, limit_bytes));
  }
  const Fd fd(::open(path.c_str(), O_RDONLY | O_CLOEXEC));
  if (!fd) {
    refuse_unreadable(path);
  }
  return decode_text(path, read_bytes(fd.get(), path, limit_bytes));
}

TextFile decode_text(std::string name, std::string bytes) {
  TextFile file{.name = std::move(name), .text = std::move(bytes)};
  refuse_archives(file);
  drop_byte_order_marks(file.text);
  recode(file);
  unify_line_ends(file.text);
  drop_byte_order_marks(file.text);
  return file;
}

}  // namespace coolsched
