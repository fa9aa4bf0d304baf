// The socket requests that change the daemon.
#pragma once

#include <span>
#include <string_view>

#include "daemon/control/peer.h"
#include "daemon/protocol/controls.h"
#include "daemon/protocol/wire.h"

namespace coolsched {

// A request that changes the daemon. Its fields are checked before they reach Controls.
struct Change {
  std::string_view name;
  void (*make)(Controls& controls, const Request& request, const Peer& peer);
  // Whether a client that is no operator may ask for this one.
  bool (*allows)(const Request& request, const Peer& peer) = nullptr;
};

std::span<const Change> changes();

}  // namespace coolsched
