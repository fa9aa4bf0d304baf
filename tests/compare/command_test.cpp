// The built `coolctl compare`, against a daemon that schedules nothing and has no cpufreq or meter.
#include <gmock/gmock.h>
#include <sys/wait.h>

#include <csignal>
#include <nlohmann/json.hpp>

#include "../control/fake_daemon.h"
#include "daemon/protocol/client.h"

namespace coolsched {
namespace {

using testing::AllOf;
using testing::HasSubstr;

class Compare : public testing::Test {
 protected:
  void SetUp() override { std::signal(SIGHUP, SIG_DFL); }  // also under nohup

  // Each run notes the daemon's state and policy in the file "seen", and then does `then`, in which
  // $n counts the runs. The warm-up is the first.
  int compare(const std::string& flags, const std::string& then = "") {
    folder().write(
        "job",
        R"sh(coolctl status --json | sed -E 's/."policy":"([^"]*)".*,"state":"([a-z]*)".*/\2 \1/' >>seen
                             n=$(wc -l <seen); echo noise; )sh" +
            then);
    return shell(fmt::format("coolctl compare --max-rest 1ms {} -- sh job", flags));
  }

  // It returns once all that it started have ended, the guard too, since they hold the pipe.
  int shell(const std::string& command) {
    const std::string line = fmt::format(
        "cd {} && export PATH={}:$PATH COOLSCHED_SOCKET={} && {{ {} >out; echo $? >status; }} 2>&1 "
        "| cat >err",
        folder().path(), COOLSCHED_BIN_DIR, daemon_.socket(), command);
    EXPECT_EQ(std::system(line.c_str()), 0);
    return std::stoi(folder().read("status"));
  }

  [[nodiscard]] Client daemon() const { return Client(daemon_.socket()); }
  [[nodiscard]] std::string state() const {
    return daemon().status().state + " " + daemon().status().policy;
  }
  [[nodiscard]] const ScratchFolder& folder() const { return daemon_.folder(); }
  [[nodiscard]] nlohmann::json result() const {
    return nlohmann::json::parse(folder().read("out"));
  }

 private:
  FakeDaemon daemon_;
};

TEST_F(Compare, RunsInTurnsKeepsJsonCleanAndSaysWhatIsLeftOut) {
  ASSERT_EQ(
      compare("--policy edf --policy EDF --uncapped --runs 2 --json --prepare 'echo >>prepared'"),
      0)
      << folder().read("err");
  EXPECT_EQ(folder().read("seen"),
            "scheduling edf\n"
            "scheduling edf\nscheduling edf\npaused heat-fair\n"
            "scheduling edf\npaused heat-fair\nscheduling edf\n");
  EXPECT_EQ(folder().read("prepared").size(), 7U);
  EXPECT_EQ(result()["contenders"][1]["name"], "edf #2");
  EXPECT_EQ(result()["contenders"][2]["peak_c"]["median"], 72.5);
  EXPECT_THAT(result()["notes"].dump(),
              AllOf(HasSubstr("no cpufreq"), HasSubstr("`meter` is off")));
  EXPECT_THAT(folder().read("err"), AllOf(HasSubstr("[6/6] edf: "), HasSubstr("noise\n")));
  EXPECT_EQ(state(), "scheduling heat-fair");
}

TEST_F(Compare, WithNoFlagsAndNoPeerTriesEveryPolicyAndLeavesAPausedDaemonPaused) {
  daemon().set_policy("edf");
  daemon().pause();
  ASSERT_EQ(compare("--runs 1"), 0) << folder().read("err");
  EXPECT_THAT(folder().read("seen"),
              testing::StartsWith("scheduling edf\nscheduling edf\nscheduling heat-fair\n"));
  EXPECT_THAT(folder().read("out"), AllOf(HasSubstr("look-ahead"), HasSubstr("Too few runs")));
  EXPECT_EQ(state(), "paused edf");
}

TEST_F(Compare, ReportsAFailingRunAndStopsAtAFailingWarmUp) {
  EXPECT_EQ(compare("--policy edf --runs 3 --json", "[ $n != 3 ] || exit 7"), 1);
  EXPECT_EQ(result()["runs"][1]["failure"], "exited with status 7");
  EXPECT_EQ(result()["contenders"][0]["elapsed_s"]["runs"], 2);
  EXPECT_EQ(compare("--policy edf", "kill -9 $$"), 1);
  EXPECT_THAT(folder().read("err"), HasSubstr("was killed by signal 9 as it warmed up"));
  EXPECT_EQ(state(), "scheduling heat-fair");
}

// A `sleep` that outlived the comparison would keep the test waiting, and then leave its file.
TEST_F(Compare, AnySignalEndsTheJobPutsTheDaemonBackAndKeepsTheFinishedRuns) {
  for (const std::string signal : {"INT", "TERM", "HUP", "TSTP", "KILL"}) {
    for (const int fatal_run : {3, 4}) {  // under a policy, and uncapped
      SCOPED_TRACE(fmt::format("SIG{} in run {}", signal, fatal_run));
      folder().write("seen", "");
      EXPECT_EQ(compare("--policy edf --policy thresh-hot --uncapped --csv runs.csv",
                        fmt::format(
                            "[ $n = {} ] || exit 0; (sleep 20; touch left) & kill -{} $PPID; wait",
                            fatal_run, signal)),
                signal == "KILL" ? 128 + SIGKILL : 1);
      EXPECT_EQ(state(), "scheduling heat-fair");
      EXPECT_EQ(std::ranges::count(folder().read("runs.csv"), '\n'), fatal_run - 1);
      EXPECT_TRUE(signal == "KILL" ||
                  folder().read("out").find("interrupted by SIG" + signal) != std::string::npos);
      ASSERT_FALSE(std::filesystem::exists(folder() / "left"));
    }
  }
}

TEST_F(Compare, StopsWhenSomebodyElseChangesTheDaemonAndLeavesTheirChange) {
  EXPECT_EQ(compare("--policy edf", "[ $n != 3 ] || coolctl policy coolest-first"), 1);
  EXPECT_THAT(folder().read("out"),
              HasSubstr("only 1 of 7 runs were made: the daemon has changed"));
  EXPECT_EQ(state(), "scheduling coolest-first");
}

TEST_F(Compare, RefusesASecondComparison) {
  EXPECT_EQ(compare("--policy edf --runs 1", "coolctl compare true; [ $? = 1 ]"), 0);
  EXPECT_THAT(folder().read("err"), HasSubstr("another `coolctl compare`"));
}

TEST_F(Compare, RefusesBadInputWithTheFixBeforeAnyRun) {
  for (const auto& [flags, status, fix] : std::vector<std::tuple<std::string, int, std::string>>{
           {"--runs 0", 2, "from 1 to 100"},
           {"--policy fastest", 2, "choose one of"},
           {"--deadline pid:1=16ms", 2, "game=16ms"},
           {"--start 0", 2, "say, 45"},
           {"--json --csv -", 2, "name a file"},
           {"-o same --csv ./same", 2, "its own file"},
           {"-o absent/page.html", 1, "cannot write 'absent/page.html'"},
           {"--csv run", 1, "Is a directory"},
           {"--prepare false", 1, "--prepare exited with status 1"},
           {"--socket absent", 1, "absent"}}) {
    EXPECT_EQ(compare(flags), status) << flags;
    EXPECT_THAT(folder().read("err"), HasSubstr(fix));
  }
  EXPECT_EQ(folder().read("seen"), "");
  EXPECT_EQ(shell("coolctl compare"), 2);
  EXPECT_EQ(shell("coolctl compare -- no-such-program"), 2);
  EXPECT_THAT(folder().read("err"), HasSubstr("check its name and PATH"));
}

}  // namespace
}  // namespace coolsched
