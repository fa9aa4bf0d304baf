#include "tools/selftest/run/helper.h"

#include <fcntl.h>
#include <fmt/core.h>
#include <sys/mman.h>
#include <sys/prctl.h>
#include <sys/stat.h>
#include <sys/wait.h>

#include <algorithm>
#include <cerrno>
#include <cstdlib>
#include <filesystem>
#include <thread>

#include "support/error.h"
#include "support/files.h"
#include "support/text.h"

namespace coolsched::selftest {
namespace {

std::string contents_of(const Fd& file) {
  struct stat about{};
  ::fstat(file.get(), &about);
  std::string bytes(static_cast<size_t>(about.st_size), '\0');
  bytes.resize(std::max<ssize_t>(::pread(file.get(), bytes.data(), bytes.size(), 0), 0));
  return bytes;
}

}  // namespace

Helper::Helper(std::vector<std::string> words, const compare::Supervisor& supervisor)
    : output_(::memfd_create("output", MFD_CLOEXEC)),
      errors_(::memfd_create("errors", MFD_CLOEXEC)) {
  std::vector<char*> arguments(words.size() + 1);
  std::ranges::transform(words, arguments.begin(), [](std::string& word) { return word.data(); });
  const pid_t parent = ::getpid();
  pid_ = output_ && errors_ ? ::fork() : -1;
  if (pid_ < 0) {
    throw Failure(fmt::format("cannot start a process: {}; check the limits on processes and files",
                              errno_text(errno)));
  }
  if (pid_ == 0) {
    ::prctl(PR_SET_PDEATHSIG, SIGKILL);
    ::setsid();
    ::dup2(::open("/dev/null", O_RDONLY | O_CLOEXEC), STDIN_FILENO);
    ::dup2(output_.get(), STDOUT_FILENO);
    ::dup2(errors_.get(), STDERR_FILENO);
    supervisor.undo();
    if (::getppid() == parent) {
      ::execv(arguments[0], arguments.data());
    }
    constexpr int kCannotRun = 127;
    ::_exit(kCannotRun);
  }
}

void Helper::send(int signal) {
  if (!exit_status()) {
    ::kill(pid_, signal);
  }
}

void Helper::end(int signal) {
  for (const int each : {signal, SIGKILL}) {
    send(each);
    wait_for(std::chrono::seconds(3), [&] { return exit_status().has_value(); });
  }
}

std::optional<int> Helper::exit_status() {
  if (int status = 0; !exit_status_ && ::waitpid(pid_, &status, WNOHANG) == pid_) {
    constexpr int kBySignal = 128;
    exit_status_ = WIFEXITED(status) ? WEXITSTATUS(status) : kBySignal + WTERMSIG(status);
  }
  return exit_status_;
}

std::string Helper::output() const {
  return contents_of(output_);
}

std::string Helper::errors() const {
  return contents_of(errors_);
}

std::string Helper::last_error() const {
  const std::string all = errors();
  std::string_view line = trim(all);
  line.remove_prefix(line.rfind('\n') + 1);
  const size_t colon = line.find(": ");
  return std::string(colon == std::string_view::npos ? line : line.substr(colon + 2));
}

std::string own_program() {
  return std::filesystem::read_symlink("/proc/self/exe");
}

std::string find_daemon_program() {
  const char* path = std::getenv("PATH");
  const std::string own_folder = std::filesystem::path(own_program()).parent_path();
  std::vector<std::string_view> folders = split(path == nullptr ? "" : path, ':');
  folders.insert(folders.begin(), own_folder);
  for (const std::string_view folder : folders) {
    // Root should not run whatever lies in the current folder.
    const std::string program = fmt::format("{}/coolschedd", folder);
    if (folder.starts_with('/') && ::access(program.c_str(), X_OK) == 0) {
      return program;
    }
  }
  throw Failure(
      "coolschedd is neither beside coolctl nor on the PATH; copy it to coolctl's folder");
}

std::optional<pid_t> find_process(std::string_view name) {
  for (const int pid : numbered_entries("/proc", "")) {
    const std::string words = read_attribute(fmt::format("/proc/{}/cmdline", pid)).value_or("");
    if (std::filesystem::path(words.substr(0, words.find('\0'))).filename() == name) {
      return pid;
    }
  }
  return std::nullopt;
}

bool wait_for(Nanos longest, const std::function<bool()>& condition) {
  for (const Nanos end = monotonic_now() + longest; !condition();) {
    if (monotonic_now() >= end) {
      return false;
    }
    std::this_thread::sleep_for(std::chrono::milliseconds(20));
  }
  return true;
}

}  // namespace coolsched::selftest
