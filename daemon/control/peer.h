// Who a client is, and what it may do.
#pragma once

#include <sys/types.h>

#include <optional>

namespace coolsched {

inline constexpr const char* kControlGroup = "coolsched";

// Who is at the other end of a connection, by the kernel's word at connect().
struct Peer {
  pid_t pid = 0;  // in our own pid namespace
  uid_t uid = 0;
  bool may_change = false;
};

std::optional<gid_t> control_group();

// Root, our own user and the members of `group` may change things.
std::optional<Peer> identify_peer(int socket, std::optional<gid_t> group);

}  // namespace coolsched
