#include "daemon/control/listener.h"

#include <fcntl.h>
#include <fmt/core.h>
#include <sys/file.h>
#include <sys/socket.h>
#include <sys/stat.h>

#include <cerrno>
#include <filesystem>
#include <utility>

#include "daemon/protocol/address.h"
#include "support/error.h"
#include "support/text.h"

namespace coolsched {
namespace {

constexpr int kBacklog = 128;

Fd nonblocking_socket() {
  return Fd(::socket(AF_UNIX, SOCK_STREAM | SOCK_NONBLOCK | SOCK_CLOEXEC, 0));
}

}  // namespace

Listener::Listener(std::string path) : path_(std::move(path)) {
  const sockaddr_un address = socket_address(path_);
  struct stat old{};
  if (::lstat(path_.c_str(), &old) == 0 && !S_ISSOCK(old.st_mode)) {
    throw Failure(
        fmt::format("{} exists and is no socket; move it, or give another --socket", path_));
  }
  make_folder();
  take_lock(address);
  ::unlink(path_.c_str());
  socket_ = nonblocking_socket();
  if (!socket_ || ::bind(socket_.get(), generic_address(address), sizeof address) != 0 ||
      ::chmod(path_.c_str(), 0666) != 0 || ::listen(socket_.get(), kBacklog) != 0) {
    fail("listen on");
  }
}

Listener::~Listener() {
  ::unlink(path_.c_str());
}

void Listener::make_folder() const {
  std::filesystem::path folder;
  for (const auto& part : std::filesystem::path(path_).parent_path()) {
    folder /= part;
    if (::mkdir(folder.c_str(), 0755) == 0) {
      ::chmod(folder.c_str(), 0755);  // whatever the umask
    } else if (errno != EEXIST) {
      fail("make the folder of");
    }
  }
}

// A lock tells a live daemon from a dead one better than connecting does: io_uring keeps a killed
// daemon's socket listening for a moment. Where no daemon has ever held the lock, the socket may
// be another program's, and connecting is the only test.
void Listener::take_lock(const sockaddr_un& address) {
  const std::string lock_path = path_ + ".lock";
  if (::access(lock_path.c_str(), F_OK) != 0) {
    const int error = connect_socket(nonblocking_socket().get(), address);
    if (error != ENOENT && error != ECONNREFUSED) {
      throw Failure(fmt::format("{} is in use, or not ours to use; give another --socket", path_));
    }
  }
  lock_ = Fd(::open(lock_path.c_str(), O_RDWR | O_CREAT | O_CLOEXEC | O_NOFOLLOW, 0600));
  if (!lock_) {
    fail("lock");
  }
  if (::flock(lock_.get(), LOCK_EX | LOCK_NB) != 0) {
    throw Failure(fmt::format(
        "another coolschedd is running on {}; steer it with coolctl, or stop it first", path_));
  }
}

void Listener::fail(const char* action) const {
  throw Failure(fmt::format("cannot {} {}: {}; run as root, or give another --socket", action,
                            path_, errno_text(errno)));
}

}  // namespace coolsched
