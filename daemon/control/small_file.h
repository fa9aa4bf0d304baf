#pragma once

#include <string>

namespace coolsched {

// All of a regular file. Anything else is refused unread, since a pipe or a device could keep the
// daemon's loop waiting. Throws BadInput.
std::string read_small_file(const std::string& path, size_t most_bytes);

}  // namespace coolsched
