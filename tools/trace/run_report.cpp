#include "tools/trace/run_report.h"

namespace coolsched::trace {

int add_row(RunReport& run, std::map<std::string, int, std::less<>>& shared, std::string_view name,
            int id) {
  constexpr size_t kOwnRows = 4000;
  constexpr size_t kSharedRows = 1000;
  const int next = static_cast<int>(run.tasks.size());
  if (run.tasks.size() < kOwnRows) {
    run.tasks.push_back({.name = std::string(name), .id = id});
    return next;
  }
  if (shared.size() >= kSharedRows && !shared.contains(name)) {
    name = "(others)";
  }
  const auto [entry, is_new] = shared.try_emplace(std::string(name), next);
  if (is_new) {
    run.tasks.push_back({.name = entry->first});
  }
  return entry->second;
}

}  // namespace coolsched::trace
