#include "daemon/kernel/preflight.h"

#include <fmt/core.h>
#include <linux/capability.h>
#include <linux/io_uring.h>
#include <sys/stat.h>
#include <sys/syscall.h>
#include <sys/utsname.h>
#include <unistd.h>

#include <array>
#include <cerrno>
#include <charconv>
#include <thread>
#include <utility>

#include "bpf/protocol.h"
#include "support/error.h"
#include "support/fd.h"
#include "support/files.h"
#include "support/text.h"

namespace coolsched {
namespace {

constexpr const char* kStatePath = "/sys/kernel/sched_ext/state";

constexpr std::pair kOldestKernel{6, 16};

std::uint64_t effective_capabilities() {
  __user_cap_header_struct header{.version = _LINUX_CAPABILITY_VERSION_3};
  std::array<__user_cap_data_struct, _LINUX_CAPABILITY_U32S_3> halves{};
  ::syscall(SYS_capget, &header, halves.data());
  return (std::uint64_t{halves[1].effective} << 32U) | halves[0].effective;
}

int try_io_uring() {
  io_uring_params parameters{};
  const Fd ring(static_cast<int>(::syscall(SYS_io_uring_setup, 1, &parameters)));
  return ring ? 0 : errno;
}

// The whole number that follows the first `mark`, or that starts the text if `mark` is empty.
int number_after(std::string_view text, std::string_view mark) {
  int number = 0;
  if (const size_t at = text.find(mark); at != std::string_view::npos) {
    std::from_chars(text.begin() + at + mark.size(), text.end(), number);
  }
  return number;
}

Obstacle io_uring_obstacle(const KernelFacts& facts) {
  if (facts.io_uring_disabled != 0 && facts.io_uring_error == EPERM) {
    return {
        fmt::format("io_uring is disabled by kernel.io_uring_disabled={}", facts.io_uring_disabled),
        "run `sysctl kernel.io_uring_disabled=0`"};
  }
  return {"io_uring is not available: " + errno_text(facts.io_uring_error),
          "boot a kernel with CONFIG_IO_URING, and let any seccomp filter pass its calls"};
}

// The BPF side sees the host's pids, and must know the daemon by its own.
bool in_pid_namespace() {
  constexpr ino_t kHostsNamespace = 0xEFFFFFFC;  // the kernel's PROC_PID_INIT_INO
  struct stat space{};
  return ::stat("/proc/self/ns/pid", &space) == 0 && space.st_ino != kHostsNamespace;
}

}  // namespace

KernelFacts read_kernel_facts() {
  const auto text = [](const char* path) { return read_attribute(path).value_or(""); };
  utsname system{};
  ::uname(&system);
  return {.release = static_cast<const char*>(system.release),
          .has_sched_ext = ::access(kStatePath, F_OK) == 0,
          .has_btf = ::access("/sys/kernel/btf/vmlinux", F_OK) == 0,
          .isolated_cpus = text("/sys/devices/system/cpu/isolated"),
          .possible_cpus = possible_cpu_count(),
          .tasks = number_after(text("/proc/loadavg"), "/"),
          .io_uring_error = try_io_uring(),
          .io_uring_disabled = number_after(text("/proc/sys/kernel/io_uring_disabled"), ""),
          .capabilities = effective_capabilities()};
}

std::optional<Obstacle> find_obstacle(const KernelFacts& facts) {
  // Rows of tasks that have just ended are still in use.
  constexpr int kSpareRows = 256;
  const char* newer =
      "boot Linux 6.16 or later with CONFIG_SCHED_CLASS_EXT=y; Debian's is in trixie-backports";
  if (!facts.has_sched_ext) {
    return Obstacle{fmt::format("Linux {} has no sched_ext", facts.release), newer};
  }
  if (std::pair(number_after(facts.release, ""), number_after(facts.release, ".")) <
      kOldestKernel) {
    return Obstacle{fmt::format("Linux {} is too old", facts.release), newer};
  }
  if (!facts.has_btf) {
    return Obstacle{fmt::format("Linux {} has no BTF", facts.release),
                    "boot a kernel with CONFIG_DEBUG_INFO_BTF=y"};
  }
  if (!facts.isolated_cpus.empty()) {
    return Obstacle{
        fmt::format("sched_ext refuses to load while isolcpus= isolates CPU {}",
                    facts.isolated_cpus),
        "boot without isolcpus=, and set CPUs aside with a cpuset partition or nohz_full="};
  }
  if (facts.possible_cpus > kMaxCpus) {
    return Obstacle{fmt::format("this machine has {} possible CPUs", facts.possible_cpus),
                    fmt::format("boot with nr_cpus={} or fewer", kMaxCpus)};
  }
  if (facts.io_uring_error != 0) {
    return io_uring_obstacle(facts);
  }
  if (facts.tasks > CS_MAX_TASKS - kSpareRows) {
    return Obstacle{fmt::format("there are too many tasks: the scheduler needs fewer than {}",
                                CS_MAX_TASKS - kSpareRows),
                    "end some; `ps -eo nlwp,comm --sort -nlwp` shows who has the most threads"};
  }
  return std::nullopt;
}

void check_kernel_support() {
  const KernelFacts facts = read_kernel_facts();
  if (const auto obstacle = find_obstacle(facts)) {
    throw Failure(obstacle->cause + "; " + obstacle->fix);
  }
  if (!facts.can(CAP_SYS_ADMIN) && !(facts.can(CAP_BPF) && facts.can(CAP_PERFMON))) {
    throw Failure(
        "no privilege to load a scheduler; run as root, or with CAP_BPF, CAP_PERFMON and "
        "CAP_SYS_NICE");
  }
  if (in_pid_namespace()) {
    throw Failure(
        "cannot schedule from inside a PID namespace; run on the host, or with --pid=host");
  }
}

void check_no_other_scheduler() {
  // A scheduler whose daemon has just died takes a moment to unload.
  constexpr int kTries = 40;
  std::string name;
  for (int tries = 0; tries < kTries; ++tries) {
    const std::string state = read_attribute(kStatePath).value_or("disabled");
    if (state == "disabled") {
      return;
    }
    name = read_attribute("/sys/kernel/sched_ext/root/ops").value_or(name);
    if (state == "enabled" && !name.empty() && name != "coolsched") {
      break;
    }
    std::this_thread::sleep_for(std::chrono::milliseconds(25));
  }
  throw Failure(fmt::format(
      "another sched_ext scheduler, {}, is already loaded; stop its program first", quote(name)));
}

bool is_a_scheduler_enabled() {
  return read_attribute(kStatePath) == "enabled";
}

int possible_cpu_count() {
  const std::string list = read_attribute("/sys/devices/system/cpu/possible").value_or("0");
  return number_after(list.substr(list.find_last_of(",-") + 1), "") + 1;
}

CpuSet online_cpus() {
  const auto list = read_attribute("/sys/devices/system/cpu/online");
  return list ? parse_cpu_list(*list) : CpuSet().set();
}

}  // namespace coolsched
