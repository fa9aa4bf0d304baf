#include "tools/coolctl/arguments.h"

#include <algorithm>
#include <string_view>

namespace coolsched {

Arguments arrange_arguments(std::span<char*> argv) {
  Arguments arguments{.own = {argv.begin(), argv.end()}};
  std::vector<char*>& words = arguments.own;
  size_t name = 1;
  for (; name < words.size(); ++name) {
    const std::string_view word = words[name];
    if (word == "--socket") {
      ++name;
    } else if (word != "--json" && !word.starts_with("--socket=")) {
      break;
    }
  }
  if (name >= words.size()) {
    words.resize(std::min<size_t>(words.size(), 1));
    return arguments;
  }
  const auto command = words.begin() + static_cast<std::ptrdiff_t>(name);
  std::rotate(words.begin() + 1, command, command + 1);
  const auto dashes = std::ranges::find(words, std::string_view("--"));
  const std::string_view chosen = words[1];
  if ((chosen == "run" || chosen == "compare") && dashes != words.end()) {
    arguments.job.assign(dashes + 1, words.end());
    words.erase(dashes, words.end());
  }
  return arguments;
}

}  // namespace coolsched
