#include "daemon/account/cgroup_accounts.h"

#include <algorithm>
#include <utility>

#include "daemon/governor/origin.h"

namespace coolsched {
namespace {

bool is_in_use(const CgroupAccounts::Entry& entry) {
  return entry.id == kRootCgroupId || entry.group.use_count() > 1;
}

}  // namespace

CgroupAccounts::CgroupAccounts(CgroupLookup lookup)
    : lookup_(std::move(lookup)),
      entries_{{"/", {std::make_shared<GroupAccount>(), kRootCgroupId}}},
      by_id_{{kRootCgroupId, entries_.begin()}} {}

CgroupAccounts::Entries::iterator CgroupAccounts::entry_for(std::uint64_t id, Nanos now,
                                                            int lookups) {
  if (const auto found = by_id_.find(id); found != by_id_.end()) {
    found->second->second.used_at = now;
    return found->second;
  }
  const auto name = lookups < 4 * GroupAccount::kMostDepth ? lookup_(id) : std::nullopt;
  if (!name) {
    return entries_.begin();
  }
  const auto parent = entry_for(name->parent_id, now, lookups + 1);
  // Holding it keeps make_room() from taking it.
  const std::shared_ptr<GroupAccount> above = parent->second.group;
  const std::string path = (parent == entries_.begin() ? "" : parent->first) + "/" + name->name;
  if (parent->second.id != name->parent_id || above->depth() == GroupAccount::kMostDepth ||
      path.size() > kLongestPath || (!entries_.contains(path) && !make_room())) {
    return parent;
  }
  const auto [entry, is_new] = entries_.try_emplace(path);
  if (is_new) {
    entry->second.group = std::make_shared<GroupAccount>(GroupAccount{.parent = above});
  }
  by_id_.erase(std::exchange(entry->second.id, id));
  by_id_[id] = entry;
  entry->second.used_at = now;
  return entry;
}

bool CgroupAccounts::make_room() {
  if (entries_.size() == kMost) {
    const auto oldest = std::ranges::min_element(entries_, {}, [](const auto& entry) {
      return std::pair(is_in_use(entry.second), entry.second.used_at);
    });
    if (!is_in_use(oldest->second)) {
      erase(oldest);
    }
  }
  return entries_.size() < kMost;
}

void CgroupAccounts::forget_unused(Nanos now) {
  for (auto entry = entries_.begin(); entry != entries_.end();) {
    Nanos& used_at = entry->second.used_at;
    used_at = is_in_use(entry->second) ? now : used_at;
    entry = now - used_at > kKeptFor ? erase(entry) : std::next(entry);
  }
}

CgroupAccounts::Entries::iterator CgroupAccounts::erase(Entries::iterator entry) {
  by_id_.erase(entry->second.id);
  return entries_.erase(entry);
}

}  // namespace coolsched
