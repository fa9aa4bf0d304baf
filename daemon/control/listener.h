// The listening socket and its file.
#pragma once

#include <sys/un.h>

#include <string>

#include "support/fd.h"

namespace coolsched {

// The socket's file, open to every user, for as long as this lives. It makes the folder and
// replaces a dead daemon's socket. If a daemon is live there it throws, and changes nothing.
class Listener {
 public:
  explicit Listener(std::string path);
  Listener(const Listener&) = delete;
  Listener& operator=(const Listener&) = delete;
  ~Listener();

  [[nodiscard]] int fd() const { return socket_.get(); }

 private:
  void make_folder() const;
  void take_lock(const sockaddr_un& address);
  [[noreturn]] void fail(const char* action) const;

  std::string path_;
  Fd lock_;
  Fd socket_;
};

}  // namespace coolsched
