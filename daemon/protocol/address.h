// Where the control socket is, for its server and its clients alike.
#pragma once

#include <sys/socket.h>
#include <sys/un.h>

#include <string>

namespace coolsched {

inline constexpr const char* kDefaultSocketPath = "/run/coolsched/control.sock";

// Throws BadInput if the path is empty or too long for a socket.
sockaddr_un socket_address(const std::string& path);
const sockaddr* generic_address(const sockaddr_un& address);
int connect_socket(int socket, const sockaddr_un& address);  // 0 or an errno

}  // namespace coolsched
