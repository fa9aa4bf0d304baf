#include "daemon/service/journal.h"

#include <fmt/core.h>
#include <poll.h>
#include <sys/stat.h>
#include <syslog.h>
#include <unistd.h>

#include <cerrno>
#include <cstdlib>
#include <string>

#include "support/text.h"

namespace coolsched {
namespace {

// The variable alone is not enough: a child inherits it even with its output sent elsewhere.
bool stderr_is_journal() {
  const char* stream = ::secure_getenv("JOURNAL_STREAM");
  struct stat about{};
  return stream != nullptr && ::fstat(STDERR_FILENO, &about) == 0 &&
         fmt::format("{}:{}", about.st_dev, about.st_ino) == stream;
}

void log_line(int priority, std::string_view label, std::string_view message) {
  static const bool to_journal = stderr_is_journal();
  const std::string line = to_journal ? fmt::format("<{}>{}\n", priority, printable(message))
                                      : fmt::format("{}: {}{}\n", program_invocation_short_name,
                                                    label, printable(message));
  // The reader may be a task that is waiting for our next grant.
  pollfd output{.fd = STDERR_FILENO, .events = POLLOUT};
  if (::poll(&output, 1, 0) == 1 && output.revents == POLLOUT) {
    [[maybe_unused]] const ssize_t written = ::write(STDERR_FILENO, line.data(), line.size());
  }
}

}  // namespace

void log_info(std::string_view message) {
  log_line(LOG_INFO, "", message);
}

void log_warning(std::string_view message) {
  log_line(LOG_WARNING, "warning: ", message);
}

void log_error(std::string_view message) {
  log_line(LOG_ERR, "error: ", message);
}

}  // namespace coolsched
