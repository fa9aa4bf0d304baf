#include "daemon/loop/ring.h"

#include <fmt/core.h>
#include <liburing.h>

#include <algorithm>
#include <array>
#include <cerrno>
#include <deque>
#include <utility>
#include <vector>

#include "support/error.h"

namespace coolsched {
namespace {

constexpr unsigned kQueueDepth = 256;
// IORING_FEAT_NO_IOWAIT and IORING_ENTER_NO_IOWAIT of Linux 6.15, which older headers lack.
constexpr unsigned kFeatureNoIowait = 1U << 17U;
constexpr unsigned kEnterNoIowait = 1U << 7U;
constexpr std::uint64_t kNoOperation = ~std::uint64_t{0};

}  // namespace

struct Ring::State {
  // It stays in place until the kernel has completed it, cancelled or not: the kernel may still
  // write to its buffer.
  struct Operation {
    std::uint32_t generation = 0;
    bool is_timer = false;
    std::function<void()> then;
    std::function<void(std::string_view)> then_with_text;
    __kernel_timespec when{};
    std::array<char, 64> buffer{};
  };
  struct Completion {
    std::uint32_t index;
    int result;
  };
  struct Started {
    Operation& operation;
    io_uring_sqe* entry;
    std::uint64_t id;
  };

  io_uring uring{};
  std::deque<Operation> operations;
  std::vector<std::uint32_t> unused;
  std::vector<Completion> completions;

  io_uring_sqe* next_entry() {
    io_uring_sqe* entry = io_uring_get_sqe(&uring);
    if (entry == nullptr && io_uring_submit(&uring) >= 0) {
      entry = io_uring_get_sqe(&uring);
    }
    return entry;
  }

  Started start() {
    io_uring_sqe* entry = next_entry();
    if (entry == nullptr) {
      throw Failure("io_uring takes no more requests; the machine may be out of memory");
    }
    if (unused.empty()) {
      unused.push_back(static_cast<std::uint32_t>(operations.size()));
      operations.emplace_back();
    }
    const std::uint32_t index = unused.back();
    unused.pop_back();
    Operation& operation = operations[index];
    operation.is_timer = false;
    return {operation, entry, (std::uint64_t{operation.generation} << 32U) | index};
  }

  void cancel(std::uint64_t id) {
    Operation& operation = operations[static_cast<std::uint32_t>(id)];
    if (operation.generation != id >> 32U) {
      return;
    }
    operation.then = nullptr;
    operation.then_with_text = nullptr;
    if (io_uring_sqe* entry = next_entry()) {
      io_uring_prep_cancel64(entry, id, 0);
      io_uring_sqe_set_data64(entry, kNoOperation);
    }
  }

  // The kernel counts a wait on a ring as waiting for I/O, unless it is told otherwise.
  int submit_and_wait() {
    if ((uring.features & kFeatureNoIowait) == 0) {
      return io_uring_submit_and_wait(&uring, 1);
    }
    const int error = io_uring_submit(&uring);
    return error < 0 ? error
                     : io_uring_enter(uring.ring_fd, 0, 1, IORING_ENTER_GETEVENTS | kEnterNoIowait,
                                      nullptr);
  }

  void finish(const Completion& completion) {
    Operation& operation = operations[completion.index];
    const auto then = std::exchange(operation.then, nullptr);
    const auto then_with_text = std::exchange(operation.then_with_text, nullptr);
    const auto text = operation.buffer;
    ++operation.generation;
    unused.push_back(completion.index);
    if (then) {
      then();
    } else if (then_with_text) {
      then_with_text({text.data(), static_cast<size_t>(std::max(completion.result, 0))});
    }
  }
};

Ring::Pending::Pending(Pending&& other) noexcept
    : ring_(std::exchange(other.ring_, nullptr)), id_(other.id_) {}

Ring::Pending& Ring::Pending::operator=(Pending&& other) noexcept {
  Pending old(std::move(other));
  std::swap(ring_, old.ring_);
  std::swap(id_, old.id_);
  return *this;
}

Ring::Pending::~Pending() {
  if (ring_ != nullptr) {
    ring_->state_->cancel(id_);
  }
}

Ring::Ring() : state_(std::make_unique<State>()) {
  if (const int error = io_uring_queue_init(kQueueDepth, &state_->uring, 0); error < 0) {
    throw Failure(fmt::format("cannot set up io_uring: {}; check `sysctl kernel.io_uring_disabled`",
                              errno_text(-error)));
  }
}

Ring::~Ring() {
  // A read that is under way would write to a buffer that is about to go.
  io_uring_sync_cancel_reg everything{};
  everything.flags = IORING_ASYNC_CANCEL_ANY;
  everything.timeout.tv_sec = 1;
  io_uring_register_sync_cancel(&state_->uring, &everything);
  io_uring_queue_exit(&state_->uring);
}

Ring::Pending Ring::at(Nanos when, std::function<void()> then) {
  const auto [operation, entry, id] = state_->start();
  const auto seconds = std::chrono::floor<std::chrono::seconds>(when);
  operation.is_timer = true;
  operation.then = std::move(then);
  operation.when = {.tv_sec = seconds.count(), .tv_nsec = (when - seconds).count()};
  io_uring_prep_timeout(entry, &operation.when, 0, IORING_TIMEOUT_ABS);
  io_uring_sqe_set_data64(entry, id);
  return {this, id};
}

Ring::Pending Ring::poll(int fd, unsigned events, std::function<void()> then) {
  const auto [operation, entry, id] = state_->start();
  operation.then = std::move(then);
  io_uring_prep_poll_add(entry, fd, events);
  io_uring_sqe_set_data64(entry, id);
  return {this, id};
}

Ring::Pending Ring::read(int fd, std::function<void(std::string_view)> then) {
  const auto [operation, entry, id] = state_->start();
  operation.then_with_text = std::move(then);
  io_uring_prep_read(entry, fd, operation.buffer.data(), operation.buffer.size(), 0);
  // sysfs files poll as ready, so without this the driver would be called on our own thread.
  io_uring_sqe_set_flags(entry, IOSQE_ASYNC);
  io_uring_sqe_set_data64(entry, id);
  return {this, id};
}

void Ring::turn() {
  State& state = *state_;
  const int error = state.submit_and_wait();
  if (error < 0 && error != -EINTR && error != -EBUSY && error != -EAGAIN) {
    throw Failure(fmt::format("waiting on io_uring failed: {}", errno_text(-error)));
  }
  state.completions.clear();
  for (io_uring_cqe* done = nullptr; io_uring_peek_cqe(&state.uring, &done) == 0;) {
    if (done->user_data != kNoOperation) {
      state.completions.push_back({static_cast<std::uint32_t>(done->user_data), done->res});
    }
    io_uring_cqe_seen(&state.uring, done);
  }
  std::ranges::partition(state.completions, [&](const State::Completion& completion) {
    return state.operations[completion.index].is_timer;
  });
  for (const State::Completion& completion : state.completions) {
    state.finish(completion);
  }
}

}  // namespace coolsched
