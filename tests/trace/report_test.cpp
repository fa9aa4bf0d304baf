// `coolsim report` as users run it.
#include <fmt/core.h>
#include <sys/wait.h>

#include <cstdlib>
#include <filesystem>
#include <fstream>
#include <sstream>

#include "script.h"

namespace coolsched::trace {
namespace {

using ::testing::ContainsRegex;
using ::testing::HasSubstr;
using ::testing::StartsWith;

class Report : public ::testing::Test {
 protected:
  void SetUp() override { ASSERT_NE(::mkdtemp(folder_.data()), nullptr); }
  void TearDown() override { std::filesystem::remove_all(folder_); }

  void save(const std::string& name, std::string_view text) const {
    std::ofstream(folder_ + "/" + name, std::ios::binary) << text;
  }

  [[nodiscard]] std::string load(const std::string& name) const {
    return (std::ostringstream() << std::ifstream(folder_ + "/" + name).rdbuf()).str();
  }

  // Returns the exit status, and leaves the files "out" and "err".
  [[nodiscard]] int report(std::string_view arguments) const {
    return coolsim(fmt::format("report {}", arguments));
  }
  [[nodiscard]] int coolsim(std::string_view arguments) const {
    const std::string command =
        fmt::format("cd '{}' && '{}/coolsim' {} >out 2>err", folder_, COOLSCHED_BIN_DIR, arguments);
    const int status = std::system(command.c_str());
    return WEXITSTATUS(status);
  }

 private:
  std::string folder_ = ::testing::TempDir() + "coolsched-report-XXXXXX";
};

std::string hot_task_runs(const std::vector<int>& granted) {
  return Script().tell(kHot, 90).grant(0, granted).run(2, kHot).sleep(7).step(10).text();
}

TEST_F(Report, CheckFailsOnARunWithoutAGrantAndOnATraceWithoutGrants) {
  save("good", hot_task_runs({kHot.pid}));
  save("bad", hot_task_runs({}));
  save("paused", Script().step(0).run(2, kHot).sleep(7).text());
  EXPECT_EQ(report("good --check"), 0);
  EXPECT_EQ(report("paused --check"), 1);
  EXPECT_EQ(report("good bad --check"), 1);
  EXPECT_THAT(load("out"), ContainsRegex("runs without a grant +0 +1"));
  EXPECT_THAT(load("err"), HasSubstr("bad: runs without a grant: 1,"));
}

// Each job takes the core from cold to 0.95 of its room, so the second would have to wait for
// longer than it can. The third was late for no good reason.
TEST_F(Report, SetsTheDeadlinesMetBesideTheOptimumThatTheSolverFindsForTheSameJobs) {
  Script script;
  script.tell_deadline(kHot, 60, 16).open(0, {.room_c = 40, .tau_s = 0.012});
  script.job(kHot, 0, 0, 12).job(kHot, 13, 20, 32).job(kHot, 100, 110, 122).step(130);
  save("t", script.text());
  ASSERT_EQ(report("t -o page"), 0) << load("err");
  EXPECT_THAT(load("out"), ContainsRegex("missed deadlines +2 of 3\ndeadlines met +1 of 3\n"
                                         "by the optimum +2\n"));
  EXPECT_THAT(load("out"), HasSubstr("leaves out"));
  ASSERT_EQ(coolsim("jobs t"), 0) << load("err");
  save("jobs", load("out"));
  ASSERT_EQ(coolsim("solve jobs"), 0) << load("err");
  EXPECT_THAT(load("out"), HasSubstr("the optimum completed 2 of 3 jobs at R = 1.08"));
  ASSERT_EQ(coolsim("solve jobs --cooling 2"), 0);
  EXPECT_THAT(load("out"), HasSubstr("completed 3 of 3 jobs at R = 2"));
}

TEST_F(Report, ShowsNoMissesWhereNoTaskHasADeadline) {
  save("t",
       Script().tell(kHot, 90).grant(0, {}).wake(1, kHot).claim_miss(kHot).grant(9, {}).text());
  ASSERT_EQ(report("t"), 0);
  EXPECT_THAT(load("out"), ::testing::Not(HasSubstr("missed")));
  ASSERT_EQ(report("t --json"), 0);
  EXPECT_THAT(load("out"), ContainsRegex("\"missed_deadlines\": ?1"));
  EXPECT_EQ(coolsim("jobs t"), 2);
}

// Job 1 is too hot to follow job 0 at once, so it waits for two slots. Job 2 is too hot ever to
// run.
TEST_F(Report, SimulatesAJobFile) {
  save("jobs.csv", "release,deadline,heat\n0,1,2\n1,5,7/4\n6,8,3\n");
  ASSERT_EQ(report("jobs.csv --policy edf --json"), 0);
  EXPECT_THAT(load("out"),
              HasSubstr(R"("policies":["edf"],"duration_slots":8,"cap":1.0,"peak":1.0,"busy":0.25,)"
                        R"("idle":0.25,"forced_idle":0.5,"unknown":0.0,"missed_deadlines":1,)"
                        R"("completed":2,"latency":{"count":2,"p50_slots":0,"p99_slots":2,)"));
  ASSERT_EQ(report("jobs.csv --policy edf --policy coolest-first --cooling 4"), 0);
  EXPECT_THAT(load("out"), ContainsRegex("missed deadlines +0 +0"));
}

TEST_F(Report, ShowsTheOptimumAndEachJobsWindowWeightAndCause) {
  save("jobs.csv", "r,d,h,w,name\n0,1,2,1,</script>\n0,2,1.5,3,b\n");
  ASSERT_EQ(report("jobs.csv --optimum --policy edf -o page.html"), 0);
  EXPECT_THAT(load("out"), ContainsRegex("policy +optimum +edf"));
  const std::string page = load("page.html");
  EXPECT_THAT(page, HasSubstr(R"("remark": "proven optimal", "weighted": true, "weight": 3,)"));
  EXPECT_THAT(page, HasSubstr(R"({"release": 0, "deadline": 2, "weight": 3, "length": 1, "cause": )"
                              R"("passed over: it fitted in slot 0, which went to job 0 )"
                              R"x((\u003c/script>)"})x"));
}

TEST_F(Report, CallsNothingTheOptimumThatIsNot) {
  std::string jobs = "r,d,h\n";
  for (int job = 0; job < 60; ++job) {
    jobs += fmt::format("{},{},1.{}\n", job % 7, 20 + (job % 13), job);
  }
  save("jobs.csv", jobs);
  ASSERT_EQ(report("jobs.csv --optimum --throttle --time-limit 0s"), 0);
  EXPECT_THAT(load("out"), ContainsRegex("policy +best found at top speed"));
  EXPECT_THAT(load("err"), HasSubstr("not proven optimal"));
}

TEST_F(Report, DrawsAScheduleFileWithOrWithoutSpeeds) {
  save("jobs.csv", "r,d,h\n0,1,2\n1,3,2\n");
  save("old.json", R"({"version": 1, "schedule": [null, 1]})");
  save("slow.csv", "slot,job,speed\n0,0,1\n1,1,1/2\n2,1,1/2\n");
  ASSERT_EQ(report("jobs.csv --schedule old.json"), 0);
  EXPECT_THAT(load("out"), ContainsRegex("completed +1 +1"));
  ASSERT_EQ(report("jobs.csv --schedule slow.csv --speeds 1,1/2 -o page.html"), 0);
  EXPECT_THAT(load("page.html"), HasSubstr(R"("turns": [0,0,0, 1,1,1, 2,1,1])"));
  EXPECT_EQ(report("jobs.csv --schedule slow.csv"), 1);
  EXPECT_EQ(report("jobs.csv --schedule old.json -o old.json"), 2);
}

TEST_F(Report, AFarOffJobCostsNothingForTheGap) {
  save("jobs.csv", "release,deadline,heat\n0,1,1\n1000000000000,1000000000001,1\n");
  ASSERT_EQ(report("jobs.csv -o page.html --json"), 0);
  EXPECT_THAT(load("out"), HasSubstr(R"("duration_slots":1000000000001)"));
  EXPECT_LT(load("page.html").size(), 100'000U);
}

TEST_F(Report, WritesEachFigureAsARowOfCsvWithNamesAsText) {
  constexpr Thread kFormula{"=A1,\"b\"\n", 11};
  save("t", Script()
                .measure(60)
                .grant(0, {11})
                .wake(1, kFormula)
                .run(2, kFormula)
                .sleep(7)
                .step(10)
                .text());
  save("jobs.csv", "r,d,h,name\n0,1,1,@job\n");
  ASSERT_EQ(report("t jobs.csv --policy edf --csv -"), 0) << load("err");
  EXPECT_THAT(load("out"), StartsWith("version,run,input,policy,scope,id,name,figure,value\n"));
  for (const char* row :
       {R"(1,1,"t","edf, kernel",run,,,peak_c,60.0)", R"(,domain,,"chip",peak_c,60.0)",
        ",cpu,1,,busy,0.5", R"(,task,11,"'=A1,""b""\x0a",latency.max_s,0.001)",
        R"(1,2,"jobs.csv","edf",task,0,"'@job",runtime_slots,1)"}) {
    EXPECT_THAT(load("out"), HasSubstr(std::string(row) + "\n"));
  }
}

TEST_F(Report, ReadsUtf16FromStandardInput) {
  std::string wide = "\xff\xfe";
  for (const char letter : hot_task_runs({kHot.pid})) {
    wide.append({letter, '\0'});
  }
  save("wide", wide);
  ASSERT_EQ(report("- -o page.html <wide"), 0);
  EXPECT_THAT(load("out"), ContainsRegex("busy +50.0%"));
  EXPECT_THAT(load("page.html"), StartsWith("<!DOCTYPE html>"));
}

TEST_F(Report, RefusesBadInputWithTheFixAndLosesNothing) {
  const std::string trace = hot_task_runs({});
  save("good", trace);
  save("trace.dat", "\x17\x08\x44tracing7");
  for (const auto& [arguments, fix] : std::map<std::string, std::string>{
           {"", "name a trace"},
           {"absent -o good", "cannot open absent"},
           {"trace.dat", "`trace-cmd report trace.dat | coolsim report -`"},
           {"good -o ./good", "another name"},
           {"good --csv good", "another name"},
           {"good --json --csv -", "name a file"},
           {"good --from 2s --to 1s", "--to is not after --from"}}) {
    EXPECT_EQ(report(arguments), 2) << arguments;
    EXPECT_THAT(load("err"), HasSubstr(fix));
  }
  EXPECT_EQ(load("good"), trace);
}

}  // namespace
}  // namespace coolsched::trace
