#include "tools/export/html.h"

#include <fmt/format.h>

#include "support/text.h"

namespace coolsched {

std::string fill_page(std::string_view page, std::string_view json) {
  constexpr std::string_view kPlace = "{{data}}";
  // Within a script element, only "<" can begin anything.
  const std::string inert = fmt::to_string(fmt::join(split(json, '<'), "\\u003c"));
  return std::string(page).replace(page.find(kPlace), kPlace.size(), inert);
}

}  // namespace coolsched
