// Puts data into an HTML page.
#pragma once

#include <string>
#include <string_view>

namespace coolsched {

// The page with `json` in place of {{data}}, which is in a script element. No string can close it.
std::string fill_page(std::string_view page, std::string_view json);

}  // namespace coolsched
