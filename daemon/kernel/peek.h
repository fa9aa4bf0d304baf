// Reads of the shared table, which BPF writes meanwhile. protocol.h relies on their order.
#pragma once

#include <linux/types.h>

#include "support/units.h"

namespace coolsched {

template <typename T>
T peek(const T& field) {
  return __atomic_load_n(&field, __ATOMIC_ACQUIRE);
}

inline Nanos peek_time(const __u64& field) {
  return Nanos(peek(field));
}

}  // namespace coolsched
