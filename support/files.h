// Reads small kernel files and folders, and replaces files atomically.
#pragma once

#include <optional>
#include <string>
#include <string_view>
#include <vector>

namespace coolsched {

// A small kernel file, such as a sysfs attribute, trimmed. Nothing if it cannot be read.
std::optional<std::string> read_attribute(const std::string& path);

// The paths in a folder, in no order. One that is absent, or goes meanwhile, is no error.
std::vector<std::string> entries_of(const std::string& folder);
// The N of each entry called PREFIXN, rising.
std::vector<int> numbered_entries(const std::string& folder, std::string_view prefix);

// All of a regular file. Anything else is refused unread, since a pipe or a device could keep the
// daemon's loop waiting. Throws BadInput.
std::string read_small_file(const std::string& path, size_t most_bytes);

// Replaces `path` so that a reader, or a boot after a crash, finds all of the old or all of the
// new. Throws Failure and leaves the old in place.
void write_atomically(const std::string& path, std::string_view content);

}  // namespace coolsched
