#include "tools/guest/rig/activity.h"

#include <bpf/bpf.h>
#include <bpf/libbpf.h>
#include <unistd.h>

#include <array>

#include "support/error.h"
#include "support/fd.h"
#include "tools/guest/rig/system.h"

namespace coolsched::guest {

Activity::Activity() : object_(bpf_object__open_file(COOLSCHED_RIG_BPF, nullptr)) {
  check_call(object_ && bpf_object__load(object_.get()) == 0, "load the rig's BPF program");
  bpf_program* program = nullptr;
  while ((program = bpf_object__next_program(object_.get(), program)) != nullptr) {
    check_call(links_.emplace_back(bpf_program__attach(program)) != nullptr,
               "attach the rig's BPF program");
    if (bpf_program__expected_attach_type(program) == BPF_TRACE_ITER) {
      iterator_link_ = bpf_link__fd(links_.back().get());
    }
  }
  const auto keep = [](void* events, void* event, size_t /*size*/) {
    static_cast<std::vector<rig_event>*>(events)->push_back(*static_cast<rig_event*>(event));
    return 0;
  };
  ring_.reset(ring_buffer__new(bpf_object__find_map_fd_by_name(object_.get(), "events"), keep,
                               &events_, nullptr));
  check_call(ring_ != nullptr, "map the rig's ring of events");
}

void Activity::assign(std::string_view name, std::uint32_t account) {
  std::array<char, RIG_NAME_SIZE> key{};
  name.copy(key.data(), key.size() - 1);
  const int map = bpf_object__find_map_fd_by_name(object_.get(), "account_of_name");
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

Nanos Activity::take_longest_queued() {
  const Fd iterator(bpf_iter_create(iterator_link_));
  std::int64_t longest_ns = 0;
  check_call(iterator && ::read(iterator.get(), &longest_ns, sizeof longest_ns) > 0,
             "read the tasks' waits");
  return Nanos(longest_ns);
}

void Activity::Closer::operator()(bpf_link* link) const {
  bpf_link__destroy(link);
}

void Activity::Closer::operator()(bpf_object* object) const {
  bpf_object__close(object);
}

void Activity::Closer::operator()(ring_buffer* ring) const {
  ring_buffer__free(ring);
}

}  // namespace coolsched::guest
