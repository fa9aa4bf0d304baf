#include "daemon/kernel/scheduler.h"

#include <bpf/bpf.h>
#include <bpf/libbpf.h>
#include <fmt/core.h>
#include <sys/mman.h>
#include <unistd.h>

#include <atomic>
#include <cerrno>
#include <cstdio>
#include <cstdlib>
#include <cstring>

#include "bpf/object.h"
#include "daemon/kernel/preflight.h"
#include "support/error.h"

namespace coolsched {
namespace {

// From the kernel's enum scx_exit_kind and enum scx_exit_code.
constexpr int kExitByBpf = 65;
constexpr int kExitBySysrq = 67;

// The verifier's log runs to thousands of lines, so it is shown only on request.
int print_libbpf_message(libbpf_print_level level, const char* format, va_list arguments) {
  const bool wanted = level != LIBBPF_DEBUG && secure_getenv("COOLSCHED_LIBBPF_LOG") != nullptr;
  return wanted ? std::vfprintf(stderr, format, arguments) : 0;
}

template <typename T>
T* or_fail(T* result, std::string_view doing) {
  if (result == nullptr) {
    throw Failure(
        fmt::format("cannot {} the BPF scheduler: {}; `dmesg` and COOLSCHED_LIBBPF_LOG=1 show "
                    "the details",
                    doing, errno_text(errno)));
  }
  return result;
}

void set_up(cs_shared& shared, int cpu_count, __s32 unknown_heat) {
  // Attaching takes a while on a machine with many tasks.
  constexpr Nanos kTimeToAttach = std::chrono::seconds(3);
  shared.cpu_count = static_cast<__u32>(cpu_count);
  shared.daemon_tgid = ::getpid();
  shared.unknown_heat = unknown_heat;
  shared.valid_for_ns = kTimeToAttach.count();
  for (int cpu = 0; cpu < cpu_count; ++cpu) {
    shared.staged[cpu] = {.picks = {CS_NO_TASK, CS_NO_TASK}, .ceiling = CS_CEILING_OPEN};
    shared.cpus[cpu].current = CS_NO_TASK;
    shared.cpus[cpu].lost_since_ns = ~__u64{0};
  }
}

}  // namespace

void Scheduler::Closer::operator()(struct bpf_object* object) const {
  bpf_object__close(object);
}

void Scheduler::Closer::operator()(cs_shared* mapping) const {
  ::munmap(mapping, sizeof *mapping);
}

void Scheduler::Closer::operator()(ring_buffer* buffer) const {
  ring_buffer__free(buffer);
}

void Scheduler::Closer::operator()(bpf_link* link) const {
  bpf_link__destroy(link);
}

Scheduler::Scheduler(int cpu_count, __s32 unknown_heat) {
  check_kernel_support();
  check_no_other_scheduler();
  libbpf_set_print(print_libbpf_message);
  bpf_object_open_opts options{.sz = sizeof options, .object_name = "coolsched"};
  const auto bytes = coolsched::bpf_object();
  object_.reset(or_fail(bpf_object__open_mem(bytes.data(), bytes.size(), &options), "open"));
  struct bpf_object* object = object_.get();
  or_fail(bpf_object__load(object) == 0 ? object : nullptr, "load");

  const int bss_fd = bpf_map__fd(or_fail(bpf_object__find_map_by_name(object, ".bss"), "map"));
  void* memory = ::mmap(nullptr, sizeof(cs_shared), PROT_READ | PROT_WRITE, MAP_SHARED, bss_fd, 0);
  shared_.reset(static_cast<cs_shared*>(or_fail(memory == MAP_FAILED ? nullptr : memory, "map")));
  set_up(*shared_, cpu_count, unknown_heat);

  commit_fd_ = bpf_program__fd(or_fail(bpf_object__find_program_by_name(object, "commit"), "map"));
  doorbell_fd_ = bpf_object__find_map_fd_by_name(object, "doorbell");
  const auto ignore = [](void*, void*, size_t) { return 0; };
  doorbell_.reset(or_fail(ring_buffer__new(doorbell_fd_, ignore, nullptr, nullptr), "map"));

  link_.reset(bpf_map__attach_struct_ops(bpf_object__find_map_by_name(object, "coolsched_ops")));
  if (!link_ && (errno == EBUSY || errno == EEXIST)) {
    check_no_other_scheduler();
  }
  or_fail(link_.get(), "attach");
  // The kernel reports an error during attaching only by unloading the scheduler again.
  if (const auto early = ejection()) {
    throw Failure("the scheduler was unloaded as it attached: " + early->reason);
  }
}

// Should this fail, the grants lapse and the scheduler unloads itself, which the caller notices.
void Scheduler::commit(Nanos valid_for) {
  shared_->valid_for_ns = valid_for.count();
  bpf_test_run_opts options{.sz = sizeof options};
  bpf_prog_test_run_opts(commit_fd_, &options);
}

void Scheduler::answer_doorbell() {
  ring_buffer__consume(doorbell_.get());
}

std::optional<Ejection> Scheduler::ejection() const {
  const int kind = std::atomic_ref(shared_->exit_kind).load(std::memory_order_acquire);
  if (kind == 0) {
    return std::nullopt;
  }
  const std::int64_t code = shared_->exit_code;
  if (kind == kExitByBpf) {
    return Ejection{.reason =
                        code == CS_EXIT_LEASE_EXPIRED
                            ? "the daemon did not renew its grants in time"
                            : fmt::format("there is no room for another task (the limit is {})",
                                          static_cast<int>(CS_MAX_TASKS))};
  }
  const char* reason = shared_->exit_reason;
  return Ejection{kind == kExitBySysrq, {reason, strnlen(reason, sizeof shared_->exit_reason)}};
}

}  // namespace coolsched
