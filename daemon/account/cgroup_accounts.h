// An account for each cgroup, by its path.
#pragma once

#include <cstdint>
#include <functional>
#include <map>
#include <optional>
#include <string>
#include <unordered_map>

#include "daemon/account/group_account.h"
#include "support/units.h"

namespace coolsched {

struct CgroupName {
  std::uint64_t parent_id = 0;
  std::string name;  // untrusted bytes
};

// From the kernel's id. Nothing if the cgroup is gone.
using CgroupLookup = std::function<std::optional<CgroupName>(std::uint64_t id)>;

// A cgroup that is made anew, as when a service restarts, goes on with the account of its path.
class CgroupAccounts {
 public:
  // Past these limits, a cgroup's tasks count only in its ancestors.
  static constexpr size_t kMost = 2048;
  static constexpr size_t kLongestPath = 1024;
  // One that has no tasks is kept for this long, or until its room is needed.
  static constexpr Nanos kKeptFor = std::chrono::hours(1);

  struct Entry {
    std::shared_ptr<GroupAccount> group;
    std::uint64_t id = 0;
    Nanos used_at{};
  };
  using Entries = std::map<std::string, Entry>;

  explicit CgroupAccounts(CgroupLookup lookup);

  std::shared_ptr<GroupAccount> find(std::uint64_t id, Nanos now) {
    return entry_for(id, now, 0)->second.group;
  }
  void forget_unused(Nanos now);
  [[nodiscard]] const Entries& entries() const { return entries_; }

 private:
  Entries::iterator entry_for(std::uint64_t id, Nanos now, int lookups);
  bool make_room();
  Entries::iterator erase(Entries::iterator entry);

  CgroupLookup lookup_;
  Entries entries_;  // the root is the first
  std::unordered_map<std::uint64_t, Entries::iterator> by_id_;
};

}  // namespace coolsched
