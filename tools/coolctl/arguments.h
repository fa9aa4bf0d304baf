// Parses the words that several commands take.
#pragma once

#include <span>
#include <vector>

namespace coolsched {

struct Arguments {
  std::vector<char*> own;  // with --json and --socket moved behind the command's name
  std::vector<char*> job;  // what follows `run ... --`, which no parser may touch
};

Arguments arrange_arguments(std::span<char*> argv);

}  // namespace coolsched
