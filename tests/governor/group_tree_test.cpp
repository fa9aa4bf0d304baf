#include "daemon/governor/group_tree.h"

#include <gtest/gtest.h>

#include <random>

#include "daemon/governor/weights.h"

namespace coolsched {
namespace {

using Tasks = std::vector<std::pair<GroupId, double>>;

std::vector<double> weights(GroupTree& tree, const Tasks& tasks, const Tasks& sleepers = {}) {
  tree.clear();
  for (const auto& [group, nice_weight] : tasks) {
    tree.add(group, nice_weight, true);
  }
  for (const auto& [group, nice_weight] : sleepers) {
    tree.add(group, nice_weight, false);
  }
  tree.settle();
  std::vector<double> result;
  for (const auto& [group, nice_weight] : tasks) {
    result.push_back(tree.share(group).weight_of(nice_weight));
  }
  return result;
}

TEST(GroupTree, TasksThatAreAllInOneGroupKeepTheirNiceWeights) {
  GroupTree tree;
  tree.describe(2, kRootGroup, 0.01);
  tree.describe(3, 2, 7);
  const std::vector<double> got = weights(tree, {{3, 1}, {3, 0.25}});
  EXPECT_DOUBLE_EQ(got[0], 1);
  EXPECT_DOUBLE_EQ(got[1], 0.25);
}

TEST(Weights, AClassHoldsWhateverTheCgroupsWeigh) {
  for (const double first : {0.01, 1.0, 100.0}) {
    for (const double second : {0.01, 1.0, 100.0}) {
      Weights tree;
      tree.expect_background();
      tree.describe(2, kRootGroup, first);
      tree.describe(3, kRootGroup, second);
      tree.clear();
      tree.add(2, 1, TaskClass::kNone, true);
      for (const GroupId id : {2, 3}) {
        tree.add(id, 1, TaskClass::kForeground, true);
        tree.add(id, 1, TaskClass::kBackground, true);
      }
      tree.settle();
      const double plain = tree.share(2, TaskClass::kNone).weight_of(1);
      EXPECT_LE(plain, 1.001);
      for (const GroupId id : {2, 3}) {
        EXPECT_EQ(tree.share(id, TaskClass::kForeground).weight_of(1), 64);
        EXPECT_LE(tree.share(id, TaskClass::kBackground).weight_of(1), plain / 50);
      }
    }
  }
}

TEST(Weights, NobodyEscapesTheirCgroupByGoingIntoTheBackground) {
  Weights tree;
  tree.expect_background();
  tree.describe(2, kRootGroup, 0.1);
  tree.clear();
  tree.add(kRootGroup, 1, TaskClass::kNone, true);
  constexpr int kCrowd = 100;
  for (int task = 0; task < kCrowd; ++task) {
    tree.add(2, 1, TaskClass::kBackground, true);
  }
  tree.settle();
  EXPECT_LT(kCrowd * tree.share(2, TaskClass::kBackground).weight_of(1), 0.1);
}

TEST(GroupTree, AGroupsWeightGoesToThoseInItThatWantACpu) {
  GroupTree tree;
  tree.describe(2, kRootGroup, 1);
  tree.describe(3, 2, 3);
  tree.describe(4, 2, 1);
  EXPECT_EQ(weights(tree, {{kRootGroup, 1}, {3, 1}, {4, 1}, {4, 1}}),
            (std::vector<double>{1, 0.75, 0.125, 0.125}));
  EXPECT_EQ(weights(tree, {{kRootGroup, 1}, {4, 1}, {4, 1}}), (std::vector<double>{1, 0.5, 0.5}));
  EXPECT_DOUBLE_EQ(tree.share(3).weight_of(1), 0.75) << "for a task that would wake there";
}

TEST(GroupTree, ATaskThatWakesWeighsNoMoreThanItsWholeGroup) {
  GroupTree tree;
  tree.describe(2, kRootGroup, 0.5);
  weights(tree, {{kRootGroup, 1}, {2, 0.01}});
  EXPECT_DOUBLE_EQ(tree.share(2).weight_of(1), 0.5);
}

TEST(GroupTree, ASleeperInAHeavierGroupDoesNotMoveABusyTasksWeight) {
  GroupTree tree;
  tree.describe(2, kRootGroup, 0.1);
  EXPECT_DOUBLE_EQ(weights(tree, {{2, 1}})[0], 1);
  EXPECT_DOUBLE_EQ(weights(tree, {{2, 1}}, {{kRootGroup, 1}})[0], 1);
  EXPECT_DOUBLE_EQ(tree.share(kRootGroup).weight_of(1), 10);
  weights(tree, {}, {{2, 1}});
  EXPECT_DOUBLE_EQ(tree.share(2).weight_of(1), 1) << "between two busy processes of a build";
}

TEST(GroupTree, SleepersKeepTheirRatioBesideBusyWorkThatIsFarLighter) {
  GroupTree tree;
  tree.describe(2, kRootGroup, 0.01);
  tree.describe(3, kRootGroup, 1);
  tree.describe(4, kRootGroup, 2);
  const double light = weights(tree, Tasks(4, {2, 1}), {{3, 1}, {4, 1}})[0];
  EXPECT_DOUBLE_EQ(tree.share(3).weight_of(1) / light, 400);
  EXPECT_DOUBLE_EQ(tree.share(4).weight_of(1) / light, 800);
}

TEST(GroupTree, AnyParentsAtAllGiveWeightsWithinTheBounds) {
  std::mt19937 random(1);
  for (int round = 0; round < 200; ++round) {
    constexpr GroupId kGroups = 12;
    GroupTree tree;
    Tasks tasks;
    for (GroupId id = 1; id < kGroups; ++id) {
      tree.describe(id, random() % kGroups, static_cast<double>(1 + (random() % 10000)) / 100);
      tasks.emplace_back(random() % (kGroups + 1),
                         static_cast<double>(1 + (random() % 8800)) / 100);
    }
    for (const double weight : weights(tree, tasks)) {
      ASSERT_GE(weight, GroupTree::kLightest);
      ASSERT_LE(weight, GroupTree::kHeaviest);
    }
  }
}

}  // namespace
}  // namespace coolsched
