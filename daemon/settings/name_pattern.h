// Matches the name in a heat rule, which may be a shell pattern, to a task's name.
#pragma once

#include <optional>
#include <string>
#include <string_view>

namespace coolsched {

// The kernel keeps this much of a task's name.
inline constexpr size_t kLongestComm = 15;

// `pattern` without the part that could only match bytes that the kernel has dropped. So
// "chromium-browser*" becomes "chromium-browse".
std::string_view cut_to_comm(std::string_view pattern);

// Nothing if `pattern` does not match. Otherwise a higher score is a closer match: the name itself,
// even if it has [, * or ? in it, and then the pattern with the most plain characters.
std::optional<int> match_comm(const std::string& pattern, std::string_view comm);

}  // namespace coolsched
