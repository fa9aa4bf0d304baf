// The event loop.
#pragma once

#include <functional>
#include <memory>
#include <span>

#include "support/units.h"

namespace coolsched {

// The daemon's one event loop, on io_uring. Callbacks run on the loop's thread and must not block.
class Ring {
 public:
  // One pending operation. Destroying or overwriting it cancels the operation, and its callback
  // then never runs. That is safe from inside any callback. The ring must outlive it.
  class Pending {
   public:
    Pending() = default;
    Pending(Pending&& other) noexcept;
    Pending& operator=(Pending&& other) noexcept;
    Pending(const Pending&) = delete;
    Pending& operator=(const Pending&) = delete;
    ~Pending();

   private:
    friend class Ring;
    Pending(Ring* ring, std::uint64_t id) : ring_(ring), id_(id) {}
    Ring* ring_ = nullptr;
    std::uint64_t id_ = 0;
  };

  Ring();  // throws Failure
  Ring(const Ring&) = delete;
  Ring& operator=(const Ring&) = delete;
  ~Ring();

  // Each calls back once. `when` is on the monotonic clock, and `events` are those of poll(2).
  [[nodiscard]] Pending at(Nanos when, std::function<void()> then);
  [[nodiscard]] Pending poll(int fd, unsigned events, std::function<void()> then);

  // Reads up to 64 bytes from the start of a file on a kernel worker, so that a slow driver
  // delays nothing. `text` is empty on an error.
  [[nodiscard]] Pending read(int fd, std::function<void(std::string_view text)> then);

  // Waits for operations to complete and runs their callbacks, timers first.
  void turn();

 private:
  struct State;
  std::unique_ptr<State> state_;
};

}  // namespace coolsched
