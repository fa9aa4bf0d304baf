#include "daemon/protocol/address.h"

#include <fmt/core.h>

#include <cerrno>

#include "support/error.h"
#include "support/text.h"

namespace coolsched {

const sockaddr* generic_address(const sockaddr_un& address) {
  return static_cast<const sockaddr*>(static_cast<const void*>(&address));
}

sockaddr_un socket_address(const std::string& path) {
  sockaddr_un address{.sun_family = AF_UNIX};
  if (path.empty() || path.size() >= sizeof address.sun_path) {
    throw BadInput(fmt::format("{} cannot be a socket; give a path of 1 to {} bytes", quote(path),
                               sizeof address.sun_path - 1));
  }
  path.copy(&address.sun_path[0], path.size());
  return address;
}

int connect_socket(int socket, const sockaddr_un& address) {
  return ::connect(socket, generic_address(address), sizeof address) == 0 ? 0 : errno;
}

}  // namespace coolsched
