#include "daemon/governor/group_tree.h"

#include <algorithm>
#include <utility>

namespace coolsched {
namespace {

// Group numbers are reused, so for a moment the parents that we know may form a loop.
constexpr int kMostDepth = 32;

}  // namespace

void GroupTree::describe(GroupId id, GroupId parent, double weight) {
  groups_.resize(std::max<size_t>({groups_.size(), id + 1, parent + 1}));
  groups_[id].parent = parent;
  groups_[id].weight = weight;
  for (const GroupId each : {id, parent}) {
    if (each != kRootGroup && !std::exchange(groups_[each].known, true)) {
      known_.push_back(each);
      groups_[each].total = groups_[each].weight;
    }
  }
}

// Autogroups have high numbers, so most of `groups_` is unused.
void GroupTree::clear() {
  groups_[kRootGroup] = {};
  for (const GroupId id : known_) {
    groups_[id].wanted = groups_[id].heaviest_task = 0;
    groups_[id].settled = false;
  }
}

void GroupTree::add(GroupId id, double nice_weight, bool is_busy) {
  Group* group = &groups_[is_known(id) ? id : kRootGroup];
  group->heaviest_task = std::max(group->heaviest_task, is_busy ? nice_weight : 0);
  double weight = nice_weight;
  while (std::exchange(group->wanted, group->wanted + weight) == 0 && group != groups_.data()) {
    weight = group->weight;
    group = &groups_[group->parent];
  }
}

// A group whose tasks all sleep gets the part that it would have if one woke.
double GroupTree::total_of(GroupId id, int depth) {
  Group& group = groups_[id];
  if (!group.settled) {
    const double siblings = groups_[group.parent].wanted + (group.wanted > 0 ? 0 : group.weight);
    group.total = group.parent == kRootGroup || depth == kMostDepth
                      ? group.weight
                      : total_of(group.parent, depth + 1) * group.weight / siblings;
    group.settled = true;
  }
  return group.total;
}

// A task's debt is in virtual time, so it grows when the unit does. Hence sleepers have no say, or
// each wake-up in a heavy group would leave the lightest tasks with debts of many turns.
void GroupTree::settle() {
  double by_nice = groups_[kRootGroup].heaviest_task;
  double by_group = by_nice;
  double heaviest_group = 1;  // a task in the root counts as one
  for (const GroupId id : known_) {
    const double total = total_of(id, 0);
    heaviest_group = std::max(heaviest_group, total);
    if (const Group& group = groups_[id]; group.heaviest_task > 0) {
      by_nice = std::max(by_nice, group.heaviest_task);
      by_group = std::max(by_group, total * group.heaviest_task / group.wanted);
    }
  }
  unit_ = std::min(by_group > 0 ? by_nice / by_group : unit_, kHeaviest / heaviest_group);
  squeeze_ = by_group > 0 ? unit_ * by_group / by_nice : 1;
}

GroupTree::Share GroupTree::share(GroupId id) const {
  if (!is_known(id)) {
    return {.scale = unit_};
  }
  const Group& group = groups_[id];
  const double total = unit_ * group.total;
  return {total / (group.wanted > 0 ? group.wanted : 1), std::clamp(total, kLightest, kHeaviest)};
}

}  // namespace coolsched
