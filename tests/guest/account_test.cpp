// Classes and the account, beside the rig's truth, on the board with a meter.
#include <fmt/format.h>

#include <csignal>
#include <filesystem>

#include "support/files.h"
#include "tools/guest/rig/programs.h"
#include "trial.h"

namespace coolsched::guest {
namespace {

using nlohmann::json;

constexpr const char* kSummary = "/run/summary.json";

// What a workload's cgroup was charged, between two readings.
struct Charge {
  double speed = 0;
  double watts = 0;
};

class Accounts : public testing::Test {
 protected:
  void start(const Words& flags = {}) {
    trial.emplace(Scene{.given = Given::kNothing, .flags = flags, .governor = "performance"});
    trial->rig.run(1s);
  }

  void start_in_own_cgroup(const std::string& work, const std::string& cpu_weight = "100") {
    WorkSpec spec = parse_work(work).at(0);
    spec.cgroup = "accounts/" + spec.name;
    write_attribute(make_cgroup(spec.cgroup) + "/cpu.weight", cpu_weight);
    trial->rig.start(spec);
  }

  std::map<std::string, json> cgroups() {
    std::map<std::string, json> by_path;
    const json reply = trial->coolctl({"cgroups"});
    for (const json& cgroup : reply.at("cgroups")) {
      by_path[cgroup.at("path")] = cgroup;
    }
    return by_path;
  }

  // The rig's figures are of a run's second half, so the work must have settled.
  Figures measure(Nanos span) {
    before_ = cgroups();
    const Nanos began_at = trial->rig.now();
    Figures figures = trial->run(span);
    after_ = cgroups();
    span_s_ = to_seconds(trial->rig.now() - began_at);
    return figures;
  }

  double gained(const std::string& path, const char* field) {
    return after_.at(path).at(field).get<double>() - before_.at(path).at(field).get<double>();
  }

  Charge charged(const std::string& name, const Figures& truth) {
    const std::string path = "/accounts/" + name;
    const Charge charge{1 - (gained(path, "held_s") / gained(path, "ready_s")),
                        gained(path, "joules") / span_s_};
    fmt::print("{}: speed {:.3f}, {:.2f} W of a true {:.2f}\n", name, charge.speed, charge.watts,
               truth.work(name).watts);
    return charge;
  }

  // Of `make -j5` under `coolctl run --summary`, with the rig's figures.
  std::pair<json, Figures> build_for(Nanos span, const std::string& name) {
    start_build(trial->rig, {.name = name, .watts = 10},
                {"coolctl", "run", "--summary", kSummary, "--", "make", "-j5"});
    const Figures figures = trial->run(span);
    ::kill(trial->rig.workload(name).process().pid(), SIGTERM);
    EXPECT_TRUE(trial->rig.wait_until([] { return std::filesystem::file_size(kSummary) > 0; }, 5s));
    const json summary = json::parse(read_attribute(kSummary).value_or(""));
    fmt::print("{}\n", summary.dump());
    std::filesystem::remove(kSummary);
    trial->rig.workload(name).stop();
    return {summary, figures};
  }

  std::optional<Trial> trial;

 private:
  std::map<std::string, json> before_;
  std::map<std::string, json> after_;
  double span_s_ = 0;
};

TEST_F(Accounts, TheForegroundKeepsItsSpeedAgainstItsCgroupsWeightAndEachIsToldWhatItPaid) {
  start({"--class", "important=foreground", "--class", "cgroup:/accounts/hot=background"});
  start_in_own_cgroup("important:watts=10", "1");
  start_in_own_cgroup("hot:watts=10:count=4", "10000");
  trial->rig.run(10s);
  const Figures figures = measure(8s);
  EXPECT_GE(figures.work("important").work, 0.95);
  EXPECT_LE(trial->rig.peak_c(), kCapC + 1.5);
  EXPECT_EQ(trial->task("important").at("class"), "foreground");
  EXPECT_NEAR(charged("important", figures).speed, figures.work("important").work, 0.07);
  EXPECT_NEAR(charged("hot", figures).speed, figures.work("hot").work / 3, 0.07);
  for (const char* name : {"important", "hot"}) {
    EXPECT_NEAR(charged(name, figures).watts / figures.work(name).watts, 1, 0.2) << name;
  }
}

TEST_F(Accounts, SleepersAreToldTheirSpeedAndAllJoulesAddUpToTheMeter) {
  start();
  trial->coolctl({"cap", "65"});
  start_in_own_cgroup("sleeper:watts=14:kind=sleeper:run=20ms:pause=20ms:count=4");
  trial->rig.run(10s);
  const auto meter_j = [&] { return trial->rig.model().read_joules(0).value_or(0); };
  const auto counted_j = [&] {
    const json status = trial->status();
    return status.at("busiest_cgroups").at(0).at("joules").get<double>() +
           status.at("idle_joules").get<double>() + status.at("real_time_joules").get<double>();
  };
  const double counted_before_j = counted_j();
  const double meter_before_j = meter_j();
  const Figures figures = measure(8s);
  const double counted = counted_j() - counted_before_j;
  fmt::print("counted {:.1f} J of the meter's {:.1f}\n", counted, meter_j() - meter_before_j);
  EXPECT_NEAR(counted / (meter_j() - meter_before_j), 1, 0.05);
  const double speed = 0.02 / ((4 / figures.work("sleeper").rounds_per_s) - 0.02);
  fmt::print("true speed {:.3f}\n", speed);
  EXPECT_LE(speed, 0.9);
  EXPECT_NEAR(charged("sleeper", figures).speed, speed, 0.07);
  EXPECT_NEAR(charged("sleeper", figures).watts / figures.work("sleeper").watts, 1, 0.2);
}

TEST_F(Accounts, ASummaryTellsWhetherABuildWasSlowedAndByHowMuch) {
  start();
  trial->coolctl({"cap", "125"});
  // Until it has learnt the chip, a daemon fears that work could reach even this cap.
  trial->rig.start("teacher:watts=10:count=4");
  trial->rig.run(4s);
  trial->rig.workload("teacher").stop();
  const auto [free, free_truth] = build_for(5s, "free");
  EXPECT_EQ(free.at("speed"), 1);
  EXPECT_EQ(free.at("held_s"), 0);
  EXPECT_NEAR(free.at("peak_c"), free_truth.peak_c(), 1.5);

  trial->coolctl({"cap", "65"});
  const auto [capped, truth] = build_for(10s, "capped");
  const double speed = truth.work("capped").work / free_truth.work("free").work;
  const double elapsed_s = capped.at("elapsed_s");
  EXPECT_LE(speed, 0.8);
  EXPECT_NEAR(capped.at("speed"), speed, 0.07);
  EXPECT_NEAR(capped.at("held_s").get<double>() / elapsed_s, 1 - speed, 0.07);
  EXPECT_NEAR(capped.at("joules").get<double>() / elapsed_s / truth.work("capped").watts, 1, 0.2);
}

TEST_F(Accounts, AnyoneMayGiveWayAndNothingIsLeftBehind) {
  start();
  trial->coolctl({"cap", "125"});  // at 73, a daemon that has learnt nothing lowers some levels
  trial->run(1s);                  // which the account remembers for a moment
  const auto as_outsider = [&](const std::string& command) {
    return trial->rig.shell("setpriv --reuid 1234 --regid 1234 --clear-groups " + command);
  };
  const Outcome child = as_outsider(
      "coolctl run --background --summary - -- sh -c 'sleep 9 & sleep 0.7; coolctl tasks; kill "
      "$!'");
  EXPECT_THAT(child.out, testing::ContainsRegex(" bg [^\n]* sleep\n"));
  EXPECT_THAT(child.err, testing::HasSubstr("not slowed"));
  for (const char* command : {"coolctl run --foreground true", "coolctl class pid:1=background",
                              "coolctl class sh=background"}) {
    EXPECT_THAT(as_outsider(command).err, testing::HasSubstr("only root or the group")) << command;
  }
  // The orphan's parent has ended, and a job in the background gets the same pid.
  const Outcome orphan = trial->rig.shell(
      "parent=$(sh -c 'sleep 19 >&- 2>&- & echo $$'); sleep 1;"
      "echo $((parent - 1)) >/proc/sys/kernel/ns_last_pid;"
      "coolctl run --background -- sh -c 'echo $(($$ == $0)); exec coolctl tasks' $parent;"
      "pkill -x sleep");
  EXPECT_THAT(orphan.out,
              testing::AllOf(testing::StartsWith("1\n"), testing::HasSubstr(" sleep\n"),
                             testing::Not(testing::ContainsRegex(" bg [^\n]* sleep\n"))));
  for (const char* state : {"resume", "pause"}) {
    trial->coolctl({state});
    const Outcome killed =
        trial->rig.shell("coolctl run --foreground --summary - -- sh -c 'kill -9 $PPID; sleep 9'");
    EXPECT_EQ(killed.status, 128 + SIGKILL) << state;
    EXPECT_EQ(
        trial->rig.shell("coolctl run --background --heat 9 --deadline 1s /no/such/job").status, 2);
    const json status = trial->status();
    EXPECT_THAT(status.at("rules"), testing::IsEmpty()) << state;
    EXPECT_THAT(status.at("deadlines"), testing::IsEmpty()) << state;
    trial->rig.run(1s);
    EXPECT_THAT(trial->status().at("classes"), testing::IsEmpty()) << state;
  }
}

}  // namespace
}  // namespace coolsched::guest
