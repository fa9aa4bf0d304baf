// Starts a process that tidies up after its parent, however that ends.
#pragma once

#include <sys/types.h>

#include <optional>
#include <string>
#include <vector>

namespace coolsched {

// It has a session of its own, and every signal blocked. Its input is `lifeline`, and it inherits
// no other file but `kept`, so that it holds nothing open when it outlives us. `words` start with
// its name. Throws Failure.
pid_t spawn_survivor(const std::string& program, std::vector<std::string> words, int lifeline,
                     std::optional<int> kept = std::nullopt);

}  // namespace coolsched
