// The compiled BPF scheduler, embedded in the daemon.
#pragma once

#include <span>

namespace coolsched {

// The compiled scheduler, an ELF object that is embedded in the program.
std::span<const unsigned char> bpf_object();

}  // namespace coolsched
