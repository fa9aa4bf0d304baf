// The kernel's own word on who ran on each CPU and at what frequency, from activity.bpf.c.
#pragma once

#include <cstdint>
#include <memory>
#include <span>
#include <string_view>
#include <vector>

#include "support/units.h"
#include "tools/guest/rig/activity_event.h"

struct bpf_link;
struct bpf_object;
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
  // The longest that a task with an account has been runnable without a CPU since the last call.
  Nanos take_longest_queued();

 private:
  struct Closer {
    void operator()(bpf_link* link) const;
    void operator()(bpf_object* object) const;
    void operator()(ring_buffer* ring) const;
  };

  std::unique_ptr<bpf_object, Closer> object_;
  std::vector<std::unique_ptr<bpf_link, Closer>> links_;
  std::unique_ptr<ring_buffer, Closer> ring_;
  std::vector<rig_event> events_;
  int iterator_link_ = -1;
};

}  // namespace coolsched::guest
