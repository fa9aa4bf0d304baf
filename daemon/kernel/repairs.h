// Logs, counts and repairs what the governor's self-check finds.
#pragma once

#include <cstdint>
#include <optional>
#include <string>
#include <string_view>

#include "daemon/kernel/bridge.h"

namespace coolsched {

class Repairs {
 public:
  explicit Repairs(void (*warn)(std::string_view)) : warn_(warn) {}

  // After a step. Returns a reason to attach again, if nothing milder has helped.
  std::optional<std::string> make(const Governor& governor, Bridge& bridge, Nanos now);

  std::uint64_t ungranted_runs = 0;
  std::uint64_t stalled_tasks = 0;

 private:
  void (*warn_)(std::string_view);
  Nanos quiet_until_{};
};

}  // namespace coolsched
