#include "daemon/kernel/preflight.h"

#include <bpf/libbpf.h>
#include <fmt/core.h>
#include <linux/capability.h>
#include <sys/stat.h>
#include <sys/syscall.h>
#include <sys/utsname.h>
#include <unistd.h>

#include <array>
#include <thread>

#include "support/error.h"
#include "support/files.h"
#include "support/text.h"

namespace coolsched {
namespace {

constexpr const char* kStatePath = "/sys/kernel/sched_ext/state";

bool has_capability(unsigned capability) {
  __user_cap_header_struct header{.version = _LINUX_CAPABILITY_VERSION_3, .pid = 0};
  std::array<__user_cap_data_struct, _LINUX_CAPABILITY_U32S_3> sets{};
  return ::syscall(SYS_capget, &header, sets.data()) == 0 &&
         (sets.at(CAP_TO_INDEX(capability)).effective & CAP_TO_MASK(capability)) != 0;
}

// The BPF side sees the host's pids, and must know the daemon by its own.
bool in_pid_namespace() {
  constexpr ino_t kHostsNamespace = 0xEFFFFFFC;  // the kernel's PROC_PID_INIT_INO
  struct stat space{};
  return ::stat("/proc/self/ns/pid", &space) == 0 && space.st_ino != kHostsNamespace;
}

}  // namespace

void check_kernel_support() {
  if (!read_attribute(kStatePath)) {
    utsname system{};
    ::uname(&system);
    throw Failure(fmt::format(
        "kernel {} has no sched_ext; boot Linux 6.16 or later built with CONFIG_SCHED_CLASS_EXT",
        static_cast<const char*>(system.release)));
  }
  if (!has_capability(CAP_SYS_ADMIN) && !(has_capability(CAP_BPF) && has_capability(CAP_PERFMON))) {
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

int possible_cpu_count() {
  const int count = libbpf_num_possible_cpus();
  if (count <= 0 || count > kMaxCpus) {
    throw Failure(fmt::format(
        "cannot schedule this machine's {} possible CPUs; boot with nr_cpus={} or fewer", count,
        kMaxCpus));
  }
  return count;
}

CpuSet online_cpus() {
  const auto list = read_attribute("/sys/devices/system/cpu/online");
  return list ? parse_cpu_list(*list) : CpuSet().set();
}

}  // namespace coolsched
