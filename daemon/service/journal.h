// One line on standard error each, made printable, and with its priority where that is the
// journal. Any thread may log. A line that would have to wait for a slow reader is dropped.
#pragma once

#include <string_view>

namespace coolsched {

void log_info(std::string_view message);
void log_warning(std::string_view message);
void log_error(std::string_view message);

}  // namespace coolsched
