#include "support/files.h"

#include <fcntl.h>
#include <fmt/core.h>
#include <sys/stat.h>

#include <array>
#include <cerrno>
#include <cstdio>
#include <cstdlib>

#include "support/error.h"
#include "support/fd.h"
#include "support/text.h"

namespace coolsched {
namespace {

bool write_all(int fd, std::string_view content) {
  while (!content.empty()) {
    const ssize_t written = ::write(fd, content.data(), content.size());
    if (written < 0 && errno != EINTR) {
      return false;
    }
    content.remove_prefix(written < 0 ? 0 : static_cast<size_t>(written));
  }
  return true;
}

}  // namespace

std::optional<std::string> read_attribute(const std::string& path) {
  const Fd file(::open(path.c_str(), O_RDONLY | O_CLOEXEC));
  std::array<char, 8192> buffer{};
  const ssize_t length = file ? ::read(file.get(), buffer.data(), buffer.size()) : -1;
  if (length < 0) {
    return std::nullopt;
  }
  return std::string(trim({buffer.data(), static_cast<size_t>(length)}));
}

void write_atomically(const std::string& path, std::string_view content) {
  std::string draft = path + ".XXXXXX";
  const Fd file(::mkostemp(draft.data(), O_CLOEXEC));
  if (file && ::fchmod(file.get(), 0644) == 0 && write_all(file.get(), content) &&
      ::fsync(file.get()) == 0 && std::rename(draft.c_str(), path.c_str()) == 0) {
    return;
  }
  const int error = errno;
  if (file) {
    ::unlink(draft.c_str());
  }
  throw Failure(
      fmt::format("cannot write {}: {}; check that its folder exists, is writable and has room",
                  printable(path), errno_text(error)));
}

}  // namespace coolsched
