#include "daemon/settings/name_pattern.h"

#include <fnmatch.h>

namespace coolsched {
namespace {

// The length of the pattern's first element: a set such as [a-z], or else one byte.
size_t element_length(std::string_view pattern) {
  if (!pattern.starts_with('[')) {
    return 1;
  }
  size_t at = pattern.starts_with("[!") || pattern.starts_with("[^") ? 2 : 1;
  // A ] in first place is a member of the set, and one in [:digit:] ends only that class.
  for (const size_t first = at; at < pattern.size(); ++at) {
    if (pattern[at] == ']' && at > first) {
      return at + 1;
    }
    const size_t class_end = pattern.find(":]", at + 2);
    if (pattern.substr(at).starts_with("[:") && class_end != std::string_view::npos) {
      at = class_end + 1;
    }
  }
  return 1;
}

int plain_characters(std::string_view pattern) {
  int count = 0;
  while (!pattern.empty()) {
    const size_t length = element_length(pattern);
    count += length == 1 && pattern[0] != '*' && pattern[0] != '?' ? 1 : 0;
    pattern.remove_prefix(length);
  }
  return count;
}

}  // namespace

std::string_view cut_to_comm(std::string_view pattern) {
  size_t end = 0;
  for (size_t bytes = 0; bytes < kLongestComm && end < pattern.size();) {
    bytes += pattern[end] == '*' ? 0 : 1;
    end += element_length(pattern.substr(end));
  }
  return pattern.substr(0, end);
}

std::optional<int> match_comm(const std::string& pattern, std::string_view comm) {
  constexpr int kExact = kLongestComm + 1;
  if (std::string_view(pattern).substr(0, kLongestComm) == comm) {
    return kExact;
  }
  // A backslash is an ordinary byte, as in systemd's \x2d. [*] matches a star.
  if (::fnmatch(pattern.c_str(), std::string(comm).c_str(), FNM_NOESCAPE) == 0) {
    return plain_characters(pattern);
  }
  return std::nullopt;
}

}  // namespace coolsched
