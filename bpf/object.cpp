#include "bpf/object.h"

#include <cstddef>

// libelf reads the object's headers in place, so it must be aligned.
asm(".pushsection .rodata\n"
    ".balign 8\n"
    "coolsched_bpf_bytes: .incbin \"" COOLSCHED_BPF_OBJECT
    "\"\n"
    "1: .balign 8\n"
    "coolsched_bpf_size: .quad 1b - coolsched_bpf_bytes\n"
    ".popsection");

extern "C" {
[[gnu::visibility("hidden")]] extern const unsigned char coolsched_bpf_bytes[];
[[gnu::visibility("hidden")]] extern const std::size_t coolsched_bpf_size;
}

namespace coolsched {

std::span<const unsigned char> bpf_object() {
  return {coolsched_bpf_bytes, coolsched_bpf_size};
}

}  // namespace coolsched
