// The kernel's own word on who ran on each CPU and at what frequency, from activity.bpf.c.
#pragma once

#include <cstdint>
#include <memory>
#include <optional>
#include <span>
#include <string_view>
#include <vector>

#include "support/units.h"
#include "tools/guest/rig/activity_event.h"
#include "tools/guest/rig/bpf_program.h"

struct ring_buffer;

namespace coolsched::guest {

class Activity {
 public:
  Activity();
  Activity(const Activity&) = delete;
  Activity& operator=(const Activity&) = delete;
  ~Activity() = default;

  // A task that takes this name from now on belongs to the account, and so do its children.
  void assign(std::string_view name, std::uint32_t account);
  // The events since the last call, in order. Throws Failure if any was lost.
  std::span<const rig_event> take_events();
  // This adds to the cost of every wake-up and switch, so it is only for runs that read the result.
  void time_waits();
  // After time_waits(): the longest that a task with an account has been runnable without a CPU
  // since the last call.
  std::optional<Nanos> take_longest_queued();

 private:
  struct Closer {
    void operator()(ring_buffer* ring) const;
  };

  BpfProgram program_{"activity.bpf.o"};
  std::unique_ptr<ring_buffer, Closer> ring_;
  std::vector<rig_event> events_;
  bool times_waits_ = false;
};

}  // namespace coolsched::guest
