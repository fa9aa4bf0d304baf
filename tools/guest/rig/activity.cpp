#include "tools/guest/rig/activity.h"

#include <bpf/bpf.h>
#include <bpf/libbpf.h>

#include <array>

#include "support/error.h"
#include "tools/guest/rig/system.h"

namespace coolsched::guest {

Activity::Activity() {
  for (const char* name : {"on_switch", "on_fork", "on_rename", "on_frequency"}) {
    program_.attach(name);
  }
  const auto keep = [](void* events, void* event, size_t /*size*/) {
    static_cast<std::vector<rig_event>*>(events)->push_back(*static_cast<rig_event*>(event));
    return 0;
  };
  ring_.reset(ring_buffer__new(program_.map_fd("events"), keep, &events_, nullptr));
  check_call(ring_ != nullptr, "map the rig's ring of events");
}

void Activity::assign(std::string_view name, std::uint32_t account) {
  std::array<char, RIG_NAME_SIZE> key{};
  name.copy(key.data(), key.size() - 1);
  const int map = program_.map_fd("account_of_name");
  check_call(bpf_map_update_elem(map, key.data(), &account, BPF_ANY) == 0, "add another workload");
}

std::span<const rig_event> Activity::take_events() {
  events_.clear();
  check_call(ring_buffer__consume(ring_.get()) >= 0, "read the rig's ring of events");
  if (!events_.empty() && events_.back().lost != 0) {
    throw Failure("the rig lost track of who ran; wait only through the rig, so that it keeps up");
  }
  return events_;
}

void Activity::time_waits() {
  for (const char* name : {"time_switch", "time_wakeup", "time_first_wakeup"}) {
    program_.attach(name);
  }
  times_waits_ = true;
}

std::optional<Nanos> Activity::take_longest_queued() {
  if (!times_waits_) {
    return std::nullopt;
  }
  return std::chrono::microseconds(program_.run("take_longest_queued"));
}

void Activity::Closer::operator()(ring_buffer* ring) const {
  ring_buffer__free(ring);
}

}  // namespace coolsched::guest
