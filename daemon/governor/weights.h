// Gives each task its one weight, from its nice value, its cgroups and its class.
#pragma once

#include "daemon/governor/group_tree.h"
#include "daemon/heat/rule.h"

namespace coolsched {

// A class counts across cgroups:
//
//   foreground  kForeground times its nice weight, whatever its cgroups
//   background  kBackground times the weight that it would have had, and at most its nice weight
//   no class    as if the others were not there
//
// So nobody gains by going into the background, and no task loses its cgroup's weight to one that
// has.
class Weights {
 public:
  // Nice 0 keeps the top level beside nice 19, at 68 to 1, and the daemon, at nice -20, is heavier.
  static constexpr double kForeground = 64;
  // Lighter than nice 19, and far enough from GroupTree::kLightest for nice values to count.
  static constexpr double kBackground = 1.0 / 128;

  // Until then the second tree is not kept. The groups must be described again.
  void expect_background() { has_background_ = true; }

  // These are as in GroupTree.
  void describe(GroupId id, GroupId parent, double weight);
  [[nodiscard]] bool empty() const { return normal_.empty(); }
  [[nodiscard]] std::span<const GroupId> known() const { return normal_.known(); }
  void clear();
  void add(GroupId id, double nice_weight, TaskClass task_class, bool is_busy);
  void settle();

  [[nodiscard]] GroupTree::Share share(GroupId id, TaskClass task_class) const;

 private:
  GroupTree normal_;
  GroupTree with_background_;
  bool has_background_ = false;
};

}  // namespace coolsched
