// The ledger's parts. tests/machine/account_test.cpp has the whole, beside the truth.
#include <gmock/gmock.h>

#include "daemon/account/ledger.h"
#include "support/error.h"

namespace coolsched {
namespace {

using namespace std::chrono_literals;
using testing::DoubleNear;
using testing::ElementsAre;
using testing::Pointwise;

constexpr double kStepS = 0.01;

// `tasks` are ready throughout, and each is due a whole CPU.
void run_for(Account& account, double seconds, int tasks, double speed) {
  for (int step = 0; step < std::lround(seconds / kStepS); ++step) {
    for (int task = 0; task < tasks; ++task) {
      account.add({.ready_s = kStepS, .work_s = speed * kStepS, .due_s = kStepS});
    }
    account.end_step(kStepS);
  }
}

TEST(Account, HoldsAJobForTheTimeByTheClockAndNotForEachOfItsTasks) {
  Account job;
  run_for(job, 10, 1, 1);
  run_for(job, 10, 4, 0.5);
  EXPECT_NEAR(job.cost(false).ready_s, 20, 1e-6);
  EXPECT_NEAR(job.cost(false).held_s, 5, 0.05);
  EXPECT_NEAR(job.cost(false).speed, 0.75, 0.005);
  EXPECT_EQ(job.cost(false).joules, std::nullopt);
}

TEST(Account, DoesNotTakeTheLuckOfTheTurnsForHeldTimeAndItsClosedTotalsNeverFall) {
  Account task;
  double held_s = 0;
  for (int turn = 0; turn < 200; ++turn) {
    run_for(task, 0.3, 1, turn % 2 == 0 ? 0 : 2);
    ASSERT_GE(task.closed_cost(false).held_s, held_s);
    held_s = task.closed_cost(false).held_s;
  }
  EXPECT_GE(task.cost(false).speed, 0.99);
}

TEST(Bill, LaysTheErrorOnTheDoubtfulClaims) {
  const Bill bill{.error_j = -12, .doubt_j = 10};
  EXPECT_NEAR(bill.corrected({10, 0.1}).joules, 9.88, 1e-9);
  EXPECT_NEAR(bill.corrected({22, 9.9}).joules, 10.12, 1e-9);
  EXPECT_LT(bill.corrected({22, 9.9}).doubt_j, 0.1);
  EXPECT_EQ(Bill{}.corrected({22, 9.9}).doubt_j, 9.9);
}

std::vector<double> shares_on_four_cpus(std::vector<Sharer> sharers) {
  for (TaskId id = 0; id < sharers.size(); ++id) {
    sharers[id].task = id;
  }
  share_fairly(sharers, std::vector<CpuState>(4));
  std::vector<double> shares(sharers.size());
  for (const Sharer& one : sharers) {
    shares[one.task] = one.of_cpu;
  }
  return shares;
}

TEST(FairShare, GoesByWeightAndAffinityAndGivesNoTaskOverOneCpu) {
  const Sharer any{.reach = {0, 4}, .time = 1};
  const Sharer heavy{.reach = {0, 4}, .time = 1, .weight = 64};
  const Sharer pinned{.reach = {2, 1}, .time = 1};
  const Sharer sleeper{.reach = {0, 4}, .time = 0.8, .weight = Sharer::kFirst};
  const auto are = [](const std::vector<double>& shares) {
    return Pointwise(DoubleNear(1e-9), shares);
  };
  EXPECT_THAT(shares_on_four_cpus({any, any}), are({1, 1}));
  EXPECT_THAT(shares_on_four_cpus({any, any, heavy, any, any}), are({0.75, 0.75, 1, 0.75, 0.75}));
  EXPECT_THAT(shares_on_four_cpus({pinned, any, pinned, any, any, any, any}),
              are({0.5, 0.6, 0.5, 0.6, 0.6, 0.6, 0.6}));
  EXPECT_THAT(shares_on_four_cpus({any, sleeper, any, any, any}), are({0.8, 1, 0.8, 0.8, 0.8}));
}

class Cgroups : public testing::Test {
 protected:
  std::vector<std::string> paths() const {
    std::vector<std::string> all;
    for (const auto& [path, entry] : accounts.entries()) {
      all.push_back(path);
    }
    return all;
  }

  std::map<std::uint64_t, CgroupName> kernel{{2, {1, "system.slice"}}, {3, {2, "a.service"}}};
  CgroupAccounts accounts{[this](std::uint64_t id) {
    return kernel.contains(id) ? std::optional(kernel[id]) : std::nullopt;
  }};
};

TEST_F(Cgroups, CountInTheirParentsAndGoOnWhenTheyAreMadeAnew) {
  const auto service = accounts.find(3, {});
  EXPECT_THAT(paths(), ElementsAre("/", "/system.slice", "/system.slice/a.service"));
  EXPECT_EQ(service->parent->parent, accounts.find(kRootCgroupId, {}));
  kernel[4] = kernel.extract(3).mapped();
  EXPECT_EQ(accounts.find(4, {}), service);
  EXPECT_EQ(accounts.find(99, {}), accounts.find(kRootCgroupId, {})) << "one that is gone";
}

TEST_F(Cgroups, AreForgottenAnHourAfterTheirLastTask) {
  auto service = accounts.find(3, {});
  accounts.forget_unused(5h);
  service.reset();
  accounts.forget_unused(5h + 59min);
  EXPECT_EQ(paths().size(), 3);
  accounts.forget_unused(7h);
  accounts.forget_unused(9h);
  EXPECT_THAT(paths(), ElementsAre("/"));
}

TEST_F(Cgroups, AreBoundedInNumberAndDepthAndThoseInUseStay) {
  const auto in_use = accounts.find(3, {});
  for (std::uint64_t id = 10; id < 10 + CgroupAccounts::kMost; ++id) {
    kernel[id] = {2, std::to_string(id)};
    accounts.find(id, Nanos(id));
  }
  EXPECT_EQ(paths().size(), CgroupAccounts::kMost);
  EXPECT_EQ(accounts.find(3, {}), in_use);
  for (std::uint64_t id = 5000; id < 5100; ++id) {
    kernel[id] = {id == 5000 ? 1 : id - 1, "d"};
    ASSERT_LE(accounts.find(id, 1h)->depth(), GroupAccount::kMostDepth);
  }
}

TEST(JobAccounts, CoverTheOpenersDescendantsAndNestAndEndWithIt) {
  JobAccounts jobs;
  const auto job_of = [&](int pid, int tgid, int parent) {
    return jobs.job_of({.pid = pid, .tgid = tgid, .parent_tgid = parent});
  };
  jobs.open(10);
  jobs.open(12);
  const auto outer = jobs.find(10)->group;
  EXPECT_EQ(job_of(10, 10, 1), nullptr);
  EXPECT_EQ(job_of(11, 11, 10), outer);
  EXPECT_EQ(job_of(12, 12, 11), outer);
  EXPECT_EQ(job_of(13, 13, 12)->parent, outer);
  jobs.process_ended(11);
  EXPECT_EQ(job_of(14, 12, 1), outer) << "a thread of an orphan";
  jobs.process_ended(10);
  EXPECT_EQ(jobs.find(10), nullptr);
  jobs.keep_only([](int /*pid*/) { return false; });
  EXPECT_TRUE(jobs.empty());
  for (int pid = 1; pid <= int{JobAccounts::kMost}; ++pid) {
    jobs.open(pid);
  }
  EXPECT_THROW(jobs.open(9999), Failure);
}

}  // namespace
}  // namespace coolsched
