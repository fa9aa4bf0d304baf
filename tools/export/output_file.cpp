#include "tools/export/output_file.h"

#include <fmt/core.h>
#include <unistd.h>

#include <cerrno>
#include <filesystem>
#include <fstream>

#include "support/error.h"
#include "support/files.h"
#include "support/text.h"

namespace coolsched {
namespace {

namespace fs = std::filesystem;

[[noreturn]] void fail_to_write(const std::string& path, int error) {
  throw Failure(fmt::format("cannot write {}: {}; name a file in a folder that you may write to",
                            quote(path), errno_text(error)));
}

fs::path resolved(const std::string& path) {
  std::error_code ignored;
  return fs::weakly_canonical(fs::absolute(path, ignored), ignored);
}

void check_writable(const std::string& path) {
  std::error_code absent;
  if (path.empty() || fs::is_directory(path, absent)) {
    fail_to_write(path, path.empty() ? ENOENT : EISDIR);
  }
  if (is_replaceable(path)) {
    // Only a real file shows a disk that is full or read-only, also to root.
    std::string trial = path + ".XXXXXX";
    const int file = ::mkstemp(trial.data());
    const int error = file >= 0 && ::write(file, "\n", 1) == 1 ? 0 : errno;
    if (file >= 0) {
      ::close(file);
      ::unlink(trial.c_str());
    }
    if (error != 0) {
      fail_to_write(path, error);
    }
  } else if (path != "-" && ::access(path.c_str(), W_OK) != 0 && errno != ENOENT) {
    fail_to_write(path, errno);
  }
}

}  // namespace

void Outputs::check() const {
  if ((json && (page == "-" || csv == "-")) || (page == "-" && csv == "-")) {
    throw BadInput(
        "only one of --json, `-o -` and `--csv -` can have standard output; name a file");
  }
  if (page && csv && is_replaceable(*page) && resolved(*page) == resolved(*csv)) {
    throw BadInput(fmt::format("-o and --csv both name {}; give each its own file", quote(*csv)));
  }
  for (const auto& path : {page, csv}) {
    if (path) {
      check_writable(*path);
    }
  }
}

// Renaming over a link or a device would remove it.
bool is_replaceable(const std::string& path) {
  std::error_code absent;
  const fs::file_status status = fs::symlink_status(path, absent);
  return path != "-" && (!fs::exists(status) || fs::is_regular_file(status));
}

void write_output(const std::string& path, std::string_view content) {
  if (path == "-") {
    fmt::print("{}", content);
  } else if (is_replaceable(path)) {
    write_atomically(path, content);
  } else if (std::ofstream file(path); !(file << content << std::flush)) {
    fail_to_write(path, errno);
  }
}

}  // namespace coolsched
