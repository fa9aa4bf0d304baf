#include "tools/guest/rig/system.h"

#include <fcntl.h>
#include <fmt/core.h>
#include <sched.h>
#include <sys/klog.h>
#ifdef __x86_64__
#include <sys/io.h>
#endif

#include <cerrno>
#include <charconv>
#include <cstdlib>
#include <filesystem>
#include <sstream>

#include "support/error.h"
#include "support/fd.h"
#include "support/files.h"

namespace coolsched::guest {
namespace {

std::vector<double> numbers_after(const std::string& text, std::string_view key) {
  const size_t at = text.find(key);
  return numbers_in(at == std::string::npos ? "" : std::string_view(text).substr(at + key.size()));
}

}  // namespace

bool in_guest() {
  return read_attribute("/proc/cmdline").value_or("").find("coolsched_guest=") != std::string::npos;
}

std::uint64_t guest_seed() {
  const auto given = numbers_after(read_attribute("/proc/cmdline").value_or(""), "coolsched_seed=");
  return given.empty() ? 1 : static_cast<std::uint64_t>(given.front());
}

std::string find_on_path(const std::string& name) {
  const char* path = secure_getenv("PATH");
  std::istringstream folders(path != nullptr ? path : "");
  for (std::string folder; std::getline(folders, folder, ':');) {
    if (const auto file = std::filesystem::path(folder) / name; std::filesystem::exists(file)) {
      return file;
    }
  }
  throw Failure(fmt::format("{} is not on the PATH; run tools/build coolrig", name));
}

void check_call(bool succeeded, std::string_view what) {
  if (!succeeded) {
    throw Failure(fmt::format("cannot {}: {}", what, errno_text(errno)));
  }
}

void write_attribute(const std::string& path, std::string_view value) {
  const Fd file(::open(path.c_str(), O_WRONLY | O_CLOEXEC));
  if (!file || ::write(file.get(), value.data(), value.size()) < 0) {
    throw Failure(fmt::format("cannot write {} to {}: {}", value, path, errno_text(errno)));
  }
}

std::vector<double> numbers_in(std::string_view text) {
  std::vector<double> numbers;
  for (size_t at = text.find_first_not_of(" \t"); at != std::string_view::npos;) {
    long long number = 0;
    const auto [end, error] = std::from_chars(&text[at], text.data() + text.size(), number);
    if (error != std::errc()) {
      break;
    }
    numbers.push_back(static_cast<double>(number));
    at = text.find_first_not_of(" \t", end - text.data());
  }
  return numbers;
}

double number_after(const std::string& path, std::string_view key) {
  const auto numbers = numbers_after(read_attribute(path).value_or(""), key);
  return numbers.empty() ? 0 : numbers.front();
}

bool write_port([[maybe_unused]] unsigned short port,
                [[maybe_unused]] std::uint32_t value) noexcept {
#ifdef __x86_64__
  if (::ioperm(port, sizeof value, 1) == 0) {
    ::outl(value, port);
    return true;
  }
#endif
  return false;
}

void run_on(const CpuSet& cpus, pid_t task) {
  cpu_set_t mask{};
  for (const int cpu : members(cpus)) {
    CPU_SET(cpu, &mask);
  }
  check_call(::sched_setaffinity(task, sizeof mask, &mask) == 0 || errno == ESRCH,
             "set the CPU affinity");
}

double idle_seconds(const CpuSet& cpus) {
  constexpr size_t kIdle = 3;
  constexpr size_t kIoWait = 4;
  const std::string stat = read_attribute("/proc/stat").value_or("");
  double ticks = 0;
  for (const int cpu : members(cpus)) {
    const auto columns = numbers_after(stat, fmt::format("\ncpu{} ", cpu));
    ticks += columns.size() > kIoWait ? columns[kIdle] + columns[kIoWait] : 0;
  }
  return ticks / static_cast<double>(::sysconf(_SC_CLK_TCK));
}

bool sched_ext_enabled() {
  return read_attribute("/sys/kernel/sched_ext/state") == "enabled";
}

std::string kernel_log() {
  constexpr int kReadAll = 3;
  std::string log(1 << 20, '\0');
  const int length = ::klogctl(kReadAll, log.data(), static_cast<int>(log.size()));
  check_call(length >= 0, "read the kernel's log");
  log.resize(length);
  return log;
}

void clear_kernel_log() noexcept {
  constexpr int kClear = 5;
  ::klogctl(kClear, nullptr, 0);
}

}  // namespace coolsched::guest
