#include "support/files.h"

#include <fcntl.h>
#include <fmt/core.h>
#include <sys/stat.h>

#include <algorithm>
#include <array>
#include <cerrno>
#include <cstdio>
#include <cstdlib>
#include <filesystem>

#include "support/error.h"
#include "support/fd.h"
#include "support/text.h"
#include "support/units.h"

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

std::vector<std::string> entries_of(const std::string& folder) {
  std::vector<std::string> paths;
  std::error_code error;
  for (std::filesystem::directory_iterator entry(folder, error); !error && entry != end(entry);
       entry.increment(error)) {
    paths.push_back(entry->path());
  }
  return paths;
}

std::vector<int> numbered_entries(const std::string& folder, std::string_view prefix) {
  std::vector<int> numbers;
  for (const std::string& path : entries_of(folder)) {
    const std::string_view name = std::string_view(path).substr(path.rfind('/') + 1);
    const auto number =
        name.starts_with(prefix) ? parse_integer<int>(name.substr(prefix.size())) : std::nullopt;
    if (number && *number >= 0) {
      numbers.push_back(*number);
    }
  }
  std::ranges::sort(numbers);
  return numbers;
}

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
