#include "daemon/control/peer.h"

#include <grp.h>
#include <sys/socket.h>
#include <unistd.h>

#include <algorithm>
#include <cerrno>
#include <vector>

namespace coolsched {
namespace {

std::vector<gid_t> supplementary_groups(int socket) {
  // The first call only learns the size.
  socklen_t bytes = 0;
  ::getsockopt(socket, SOL_SOCKET, SO_PEERGROUPS, nullptr, &bytes);
  std::vector<gid_t> groups(bytes / sizeof(gid_t));
  if (::getsockopt(socket, SOL_SOCKET, SO_PEERGROUPS, groups.data(), &bytes) != 0) {
    return {};
  }
  return groups;
}

}  // namespace

std::optional<gid_t> control_group() {
  constexpr size_t kRoomForMembers = size_t{256} << 10U;
  std::vector<char> members(kRoomForMembers);
  group entry{};
  group* found = nullptr;
  ::getgrnam_r(kControlGroup, &entry, members.data(), members.size(), &found);
  return found == nullptr ? std::nullopt : std::optional(entry.gr_gid);
}

std::optional<Peer> identify_peer(int socket, std::optional<gid_t> group) {
  ucred credentials{};
  socklen_t bytes = sizeof credentials;
  if (::getsockopt(socket, SOL_SOCKET, SO_PEERCRED, &credentials, &bytes) != 0) {
    return std::nullopt;
  }
  const bool may_change = credentials.uid == 0 || credentials.uid == ::geteuid() ||
                          credentials.gid == group ||
                          (group && std::ranges::count(supplementary_groups(socket), *group) != 0);
  return Peer{credentials.pid, credentials.uid, may_change};
}

}  // namespace coolsched
