#include "daemon/control/small_file.h"

#include <fcntl.h>
#include <fmt/core.h>
#include <sys/stat.h>

#include <cerrno>

#include "support/error.h"
#include "support/fd.h"

namespace coolsched {

std::string read_small_file(const std::string& path, size_t most_bytes) {
  const auto unreadable = [&] {
    return BadInput(fmt::format("cannot read {}: {}; check the path and its permissions", path,
                                errno_text(errno)));
  };
  if (path == "/dev/null") {
    return {};
  }
  const Fd file(::open(path.c_str(), O_RDONLY | O_CLOEXEC | O_NONBLOCK));
  struct stat about{};
  if (!file || ::fstat(file.get(), &about) != 0) {
    throw unreadable();
  }
  if (!S_ISREG(about.st_mode) || static_cast<size_t>(about.st_size) > most_bytes) {
    throw BadInput(fmt::format("{} is not a regular file of up to {} KiB; check the path", path,
                               most_bytes >> 10U));
  }
  std::string bytes(static_cast<size_t>(about.st_size), '\0');
  size_t filled = 0;
  for (ssize_t length = 1; length != 0 && filled < bytes.size();) {
    length = ::read(file.get(), &bytes[filled], bytes.size() - filled);
    if (length < 0) {
      throw unreadable();
    }
    filled += static_cast<size_t>(length);
  }
  bytes.resize(filled);
  return bytes;
}

}  // namespace coolsched
