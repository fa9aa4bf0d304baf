#include "tools/guest/rig/brake.h"

#include <bpf/bpf.h>
#include <sys/mman.h>
#include <sys/mount.h>
#include <sys/personality.h>
#include <sys/stat.h>
#include <unistd.h>

#include "tools/guest/rig/bpf_program.h"
#include "tools/guest/rig/cpufreq.h"
#include "tools/guest/rig/system.h"

namespace coolsched::guest {
namespace {

const std::string kBrakeFolder = "/run/guest/brake";

}  // namespace

void install_brake(const machine::ChipSpec& chip) {
  check_call(::mkdir(kBrakeFolder.c_str(), 0700) == 0 &&
                 ::mount("bpf", kBrakeFolder.c_str(), "bpf", 0, nullptr) == 0,
             "mount a bpffs for the brake");
  BpfProgram brake("brake.bpf.o");
  check_call(brake.run("create_timers") == 0, "create the brake's timers");
  void* memory = ::mmap(nullptr, sizeof(brake_state), PROT_READ | PROT_WRITE, MAP_SHARED,
                        brake.map_fd("state"), 0);
  check_call(memory != MAP_FAILED, "map the brake's state");
  auto* state = static_cast<brake_state*>(memory);
  state->top_khz = 1000 * chip.levels.back().mhz;
  brake.attach("on_frequency");
  for (const int cpu : members(chip.cpus())) {
    // Unless the tracepoint has told of a change meanwhile.
    __sync_bool_compare_and_swap(&state->khz[cpu], 0, 1000 * current_mhz(cpu));
  }
  ::munmap(memory, sizeof(brake_state));
  brake.attach("on_switch");
  brake.attach("on_tick");
  brake.pin(kBrakeFolder);
}

Fd open_brake_state() {
  const Fd state(bpf_obj_get((kBrakeFolder + "/state").c_str()));
  check_call(static_cast<bool>(state), "find the brake");
  return Fd(::dup(state.get()));
}

void set_braking(unsigned long bits) {
  ::personality(bits);
}

}  // namespace coolsched::guest
