// Turns the weights of nested cgroups into one weight for each task.
#pragma once

#include <algorithm>
#include <cstdint>
#include <span>
#include <vector>

namespace coolsched {

using GroupId = std::uint32_t;
inline constexpr GroupId kRootGroup = 0;

// A group's weight is shared, by their own weights, among its tasks and children that want a CPU.
// Only ratios matter, so all are then scaled until the heaviest busy task is as heavy as it would
// be with no cgroups, or the heaviest group reaches kHeaviest.
class GroupTree {
 public:
  // A task's weight is its nice weight times `scale`, up to `most`.
  struct Share {
    [[nodiscard]] double weight_of(double nice_weight) const {
      return std::clamp(nice_weight * scale, kLightest, most);
    }

    double scale = 1;
    double most = kHeaviest;
  };
  static constexpr double kLightest = 1.0 / 4096;
  static constexpr double kHeaviest = 128;

  // `weight` is 1 for a cpu.weight of 100. The parent need not be described yet.
  void describe(GroupId id, GroupId parent, double weight);
  [[nodiscard]] bool empty() const { return known_.empty(); }
  [[nodiscard]] std::span<const GroupId> known() const { return known_; }

  // In each step: clear(), add() for each task that wants a CPU, and settle().
  void clear();
  void add(GroupId id, double nice_weight, bool is_busy);
  void settle();

  [[nodiscard]] Share share(GroupId id) const;
  // The factor by which a heavy group, even one that sleeps, has kept the busy tasks lighter.
  [[nodiscard]] double squeeze() const { return squeeze_; }

 private:
  struct Group {
    GroupId parent = kRootGroup;
    double weight = 1;
    bool known = false;
    bool settled = false;
    double wanted = 0;         // the weights of the tasks and children that want a CPU
    double heaviest_task = 0;  // of the busy ones
    double total = 0;          // its part of the machine, in the root's units
  };

  [[nodiscard]] bool is_known(GroupId id) const { return id < groups_.size() && groups_[id].known; }
  double total_of(GroupId id, int depth);

  std::vector<Group> groups_{Group{}};
  std::vector<GroupId> known_;
  double unit_ = 1;
  double squeeze_ = 1;
};

}  // namespace coolsched
