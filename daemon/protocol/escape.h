// Carries arbitrary bytes through JSON strings.
#pragma once

#include <string>
#include <string_view>

namespace coolsched {

// Any bytes as printable UTF-8, and back. Controls and malformed bytes become \xNN, and so does a
// backslash that would be mistaken for the start of one. Other text, such as the \x2d in a
// systemd unit's name, stays as it is.
std::string escape_bytes(std::string_view bytes);
std::string unescape_bytes(std::string_view text);

}  // namespace coolsched
