// Signals, as events of the loop.
#pragma once

#include <functional>

#include "daemon/loop/ring.h"
#include "support/fd.h"

namespace coolsched {

// Delivers SIGTERM, SIGINT and SIGHUP through the loop, and ignores SIGPIPE. Make it before any
// thread, so that they all inherit the mask.
class Signals {
 public:
  Signals(Ring& ring, std::function<void(int signal)> handle);

 private:
  void listen();

  Ring* ring_;
  std::function<void(int)> handle_;
  Fd fd_;
  Ring::Pending pending_;
};

}  // namespace coolsched
