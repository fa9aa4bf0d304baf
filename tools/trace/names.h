// Task names as they are written in a trace.
#pragma once

#include <string>
#include <string_view>

namespace coolsched::trace {

// Any bytes as one word that means nothing to a reader of ftrace text: whatever could end a field,
// a line or Perfetto's import becomes \xNN.
std::string escape_name(std::string_view bytes);
// Any bytes as one line of the header, which may have spaces.
std::string escape_phrase(std::string_view bytes);
// Undoes either.
std::string unescape_name(std::string_view word);

}  // namespace coolsched::trace
