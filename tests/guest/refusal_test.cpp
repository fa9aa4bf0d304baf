// Bad input gets one line with the cause and the fix, and changes nothing.
#include <filesystem>

#include "support/files.h"
#include "trial.h"

namespace coolsched::guest {
namespace {

struct Refusal {
  int status;
  std::string cause;  // regular expressions
  std::string fix;
};

void expect_refusal(Rig& rig, const Words& command, const Refusal& refusal) {
  const auto machine = [] {
    return std::tuple(sched_ext_enabled(), read_attribute("/sys/kernel/sched_ext/enable_seq"),
                      std::filesystem::exists("/run/coolsched/control.sock"),
                      std::filesystem::exists("/var/lib/coolsched/state.json"));
  };
  const auto before = machine();
  const Outcome outcome = rig.execute(command, 1h);
  SCOPED_TRACE(outcome.err);
  std::fputs(outcome.err.c_str(), stdout);
  EXPECT_EQ(outcome.status, refusal.status);
  EXPECT_EQ(outcome.out, "");
  EXPECT_EQ(std::ranges::count(outcome.err, '\n'), 1);
  EXPECT_THAT(outcome.err,
              testing::ContainsRegex("(" + refusal.cause + ").*(" + refusal.fix + ")"));
  EXPECT_EQ(machine(), before);
}

Words daemon_with(Rig& rig, const Words& flags) {
  return Words{"coolschedd"} + basic_flags(rig) + flags;
}

TEST(Refusal, NamesEachBadFlagAndItsFix) {
  Rig rig;
  const Words chip = {"coolschedd", "--cap", "73", "--cpus", "1"};
  expect_refusal(rig, chip + Words{"--sensor", "1=nosuch-i2c-0-48"},
                 {2, "nosuch", "sensors|tmp105"});
  expect_refusal(rig, daemon_with(rig, {"--policy", "coolest"}), {2, "coolest", "coolest-first"});
  expect_refusal(rig, daemon_with(rig, {"--cpus", "1,7"}), {2, "7", "0-1"});
  for (const char* cap : {"hot", "nan", "-300", "7300"}) {
    expect_refusal(rig, daemon_with(rig, {std::string("--cap=") + cap}), {2, cap, "give|such as"});
  }
}

TEST(Refusal, SaysWhatIsMissing) {
  Rig rig;
  expect_refusal(rig, {"coolctl", "status"}, {1, "coolschedd|daemon", "start"});
  expect_refusal(rig, {"coolschedd", "--cap", "73"}, {1, "sensor", "--sensor"});
  // A copy, since the checkout may be in a home that others cannot enter.
  ASSERT_EQ(rig.shell("cp \"$(which coolschedd)\" /run", 1h).status, 0);
  const Words as_nobody = {"setpriv", "--reuid=65534", "--regid=65534", "--clear-groups"};
  expect_refusal(rig, as_nobody + Words{"/run/coolschedd"} + basic_flags(rig),
                 {1, "privilege|permi|CAP_", "root|sudo"});
}

TEST(Refusal, LeavesAnotherSchedulerInPlace) {
  Trial trial({.work = {"hot:heat=90"}, .given = Given::kPolesAndHeats});
  expect_refusal(trial.rig, daemon_with(trial.rig, {"--socket", "/run/second.sock"}),
                 {1, "already", "stop"});
  expect_refusal(trial.rig, daemon_with(trial.rig, {}), {1, "already", "stop"});
  expect_refusal(trial.rig, {"coolctl", "policy", "coolest"}, {2, "coolest", "coolest-first"});
  expect_refusal(trial.rig, {"coolctl", "cap", "7300"}, {2, "7300", "give|such as"});
  EXPECT_EQ(trial.status().at("cap_c"), kCapC);
  trial.expect_recovery();
}

void expect_daemon_and_doctor_agree(Rig& rig, const Refusal& refusal) {
  expect_refusal(rig, daemon_with(rig, {}), refusal);
  const Outcome doctor = rig.execute({"coolctl", "doctor"}, 1h);
  EXPECT_EQ(doctor.status, 1);
  EXPECT_THAT(doctor.out, testing::ContainsRegex("fail +kernel[^\n]*" + refusal.cause));
}

TEST(Isolcpus, IsNamedAsTheCause) {
  Rig rig;
  expect_daemon_and_doctor_agree(rig, {1, "isolcpus= isolates CPU 1", "boot without"});
}

TEST(Refusal, NamesADisabledIoUringAndAnOldKernel) {
  Rig rig;
  expect_refusal(rig, Words{"setarch", "--uname-2.6"} + daemon_with(rig, {}),
                 {1, "too old", "6.16"});
  write_attribute("/proc/sys/kernel/io_uring_disabled", "2");
  expect_daemon_and_doctor_agree(rig, {1, "io_uring_disabled=2", "sysctl"});
  write_attribute("/proc/sys/kernel/io_uring_disabled", "0");
}

TEST(WithoutSchedExt, TheDaemonAsksForAnotherKernel) {
  Rig rig;
  expect_refusal(rig, daemon_with(rig, {}), {1, "sched_ext", "CONFIG_SCHED_CLASS_EXT|boot"});
}

}  // namespace
}  // namespace coolsched::guest
