// The reference chip, with its true heats and poles given.
#include <csignal>
#include <filesystem>

#include "support/files.h"
#include "trial.h"

namespace coolsched::guest {
namespace {

Scene knowing_all(Words work, Words flags = {}) {
  return {.work = std::move(work), .given = Given::kPolesAndHeats, .flags = std::move(flags)};
}

const Words kHotAndCool = {"hot:heat=90", "cool:heat=25"};

// Without this, no other test would show that the scheduler does anything.
TEST(Chip, EndsFarAboveTheCapUnderTheKernelsScheduler) {
  Rig rig;
  rig.start("mix");
  const Figures figures = rig.run(20s);
  // Half of the time at 90 and half at 25, through the two poles for 20 s.
  EXPECT_NEAR(figures.peak_c(), 33 + (56.5 * (1 - (0.65 * std::exp(-4)))), 1);
  EXPECT_NEAR(figures.work("hot").share, 0.485, 0.01);
  EXPECT_NEAR(figures.idle, 0, 0.01);
  EXPECT_NEAR(number_after(rig.sensor().input_path(), "") / 1000, rig.true_c(), 2);
}

TEST(Cap, UnderEachPolicyARestIsIdleByTheKernelsAccounts) {
  Trial trial(knowing_all({"hot:heat=90"}));
  trial.rig.run(3s);
  for (const char* policy : {"coolest-first", "edf", "heat-fair", "thresh-hot", "random-mix"}) {
    trial.coolctl({"policy", policy});
    const Figures figures = trial.run(3s);
    EXPECT_LT(figures.busy, 0.7) << policy;
    EXPECT_NEAR(figures.idle, 1 - figures.busy, 0.02) << policy;
  }
  EXPECT_LE(trial.rig.peak_c(), kCapC + 1);
}

TEST(Cap, StatusFollowsItAndSaysWhileItIsOutOfReach) {
  Trial trial({.work = {"hot:heat=90"}, .flags = {"--cap", "30"}});
  trial.rig.run(5s);
  EXPECT_EQ(trial.domain().at("cap_out_of_reach"), true);
  trial.coolctl({"cap", "60"});
  EXPECT_NEAR(trial.run(6s).late_peak_c(), 60 - 1, 2);
  EXPECT_EQ(trial.status().at("cap_c"), 60);
  EXPECT_EQ(trial.domain().at("cap_out_of_reach"), false);
}

TEST(Control, StatusAndTasksTellTheTruth) {
  Trial trial(knowing_all(kHotAndCool, {"--policy", "edf"}));
  trial.run(10s);
  const nlohmann::json status = trial.status();
  EXPECT_EQ(status.at("policy"), "edf");
  EXPECT_EQ(status.at("cap_c"), kCapC);
  EXPECT_EQ(status.at("scheduling"), true);
  const nlohmann::json& domain = status.at("domains").at(0);
  EXPECT_EQ(domain.at("cpus"), nlohmann::json::array({1}));
  EXPECT_LE(trial.error_c("temp_c"), 2);
  EXPECT_LE(trial.error_c("predicted_c"), 2);
  const nlohmann::json hot = trial.task("hot");
  EXPECT_EQ(hot.at("comm"), "hot");
  EXPECT_EQ(hot.at("heat_c"), 90);
  EXPECT_EQ(hot.at("heat_source"), "rule");
}

TEST(Control, APolicySwitchTakesEffectWithinASlot) {
  constexpr Nanos kSlot = 100ms;  // long enough for the rig to resolve
  Trial trial(knowing_all(kHotAndCool,
                          {"--policy", "coolest-first", "--slot", "100ms", "--max-wait", "10s"}));
  // Both begin with a burst, in which the hot one goes ahead until its overdraft is spent.
  EXPECT_GE(trial.run(500ms).busy, 0.98) << "the rest of the slot is the pick's";
  ASSERT_EQ(trial.run(2s).work("hot").share, 0);
  const Workload& hot = trial.rig.workload("hot");
  const double rounds = hot.rounds();
  trial.coolctl({"policy", "thresh-hot"});
  EXPECT_TRUE(trial.rig.wait_until([&] { return hot.rounds() > rounds; }, kSlot));
}

TEST(Handover, EveryTaskGoesOnAfterSigtermOrSigkill) {
  for (const int signal : {SIGTERM, SIGKILL}) {
    Trial trial(knowing_all({"hot:heat=90", "warm:heat=60"}));
    ASSERT_LT(trial.run(6s).busy, 0.9);
    trial.daemon.process().signal(signal);
    ASSERT_TRUE(trial.detaches_within(1s));
    const Figures after = trial.run(2s);
    EXPECT_NEAR(after.work("hot").share, 0.5, 0.05);
    EXPECT_NEAR(after.work("warm").share, 0.5, 0.05);
    EXPECT_EQ(trial.daemon.process().exit_status(), signal == SIGTERM ? 0 : 128 + SIGKILL);
  }
}

TEST(Affinity, IsHonouredAndOtherCpusAreSharedFairlyWithNoCap) {
  Trial trial(knowing_all({"hot:heat=90", "free:heat=90:cpus=0", "nice:heat=90:cpus=0:nice=5"}));
  const Figures figures = trial.run(12s);
  EXPECT_LE(figures.peak_c(), kCapC + 1);
  EXPECT_EQ(figures.work("hot").share_by_cpu[0], 0);
  EXPECT_EQ(figures.work("free").share_by_cpu[1], 0);
  const double both = figures.work("free").share + figures.work("nice").share;
  EXPECT_GE(both, 0.85);  // the rig and the daemon run there too
  EXPECT_NEAR(figures.work("free").share / both, 1024.0 / (1024 + 335), 0.05);
}

TEST(EachKernel, LoadsTheSameBinaryAndHoldsTheCap) {
  Trial trial(knowing_all({"mix"}));
  EXPECT_THAT(read_attribute("/sys/kernel/sched_ext/root/ops"),
              testing::Optional(testing::HasSubstr("coolsched")));
  // No cap is held while the verifier works, and one more branch can double that work.
  double verified = 0;
  for (const auto& entry : std::filesystem::directory_iterator(
           fmt::format("/proc/{}/fdinfo", trial.daemon.process().pid()))) {
    verified += number_after(entry.path(), "verified_insns:");
  }
  fmt::print("the verifier went through {} instructions\n", verified);
  EXPECT_GT(verified, 0);
  EXPECT_LE(verified, 70'000);
  const Figures figures = trial.run(20s);
  EXPECT_LE(figures.peak_c(), kCapC + 1);
  EXPECT_GE(figures.budget_used(), 0.93);
}

}  // namespace
}  // namespace coolsched::guest
