// The few things that the rig asks of the guest's kernel.
#pragma once

#include <sys/types.h>

#include <cstdint>
#include <string>
#include <string_view>
#include <vector>

#include "support/cpu_set.h"

namespace coolsched::guest {

inline constexpr const char* kRigFolder = "/run/coolrig";

// Whether this process runs under tools/guest/run.
bool in_guest();
// That of `tools/guest/run --seed`, or else 1.
std::uint64_t guest_seed();
// The rig's programs and BPF objects are on the PATH, so that no binary holds the checkout's path.
// Throws Failure.
std::string find_on_path(const std::string& name);

// Throws Failure with errno's text unless `succeeded`.
void check_call(bool succeeded, std::string_view what);
void write_attribute(const std::string& path, std::string_view value);
// The numbers that start `text`.
std::vector<double> numbers_in(std::string_view text);
// The first number after `key` in a file such as /proc/PID/status; 0 if there is none.
double number_after(const std::string& path, std::string_view key);

// Writes 32 bits to an I/O port, and returns whether it could.
bool write_port(unsigned short port, std::uint32_t value) noexcept;

// 0 is the caller. A task that has ended is no error.
void run_on(const CpuSet& cpus, pid_t task = 0);
// By the kernel's own accounts, summed over `cpus` since boot.
double idle_seconds(const CpuSet& cpus);
bool sched_ext_enabled();
std::string kernel_log();
void clear_kernel_log() noexcept;

}  // namespace coolsched::guest
