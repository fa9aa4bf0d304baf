// The jobs of a trace, and what becomes of them in the paper's model.
#include "script.h"
#include "support/error.h"
#include "tools/trace/jobs/conversion.h"

namespace coolsched::trace {
namespace {

using ::testing::ElementsAre;
using ::testing::FieldsAre;

// At half speed, with a deadline of 16 ms: one job in time, one that waits too long, one in time.
Script three_jobs() {
  Script script;
  script.tell_deadline(kCool, 20, 16).tell(kHot, 90).claim_jobs(kCool, 5, 5);
  script.open(0, {.speed = 0.5, .power = 0.25, .room_c = 40, .tau_s = 0.1});
  script.job(kCool, 1, 1, 9).job(kHot, 10, 10, 30).job(kCool, 31, 44, 52).job(kCool, 71, 71, 79);
  script.claim_jobs(kCool, 3, 1).step(90);
  return script;
}

TEST(TracedJobs, RunFromAWakeUpToTheNextSleep) {
  const RunReport run = three_jobs().report();
  ASSERT_EQ(run.jobs.first.size(), 3);
  const TracedJob& late = run.jobs.first[1];
  EXPECT_THAT(std::tie(late.release, late.due, late.finish, late.work, late.missed),
              FieldsAre(31 * kMs, 47 * kMs, 52 * kMs, 4 * kMs, true));
  EXPECT_EQ(run.jobs.missed, 1);
  EXPECT_EQ(run.jobs.missed_claimed, 1);
  EXPECT_EQ(row_for(run, kCool.pid).jobs, 3);
  EXPECT_EQ(row_for(run, kHot.pid).jobs, 0);
}

TEST(TracedJobs, AreCountedAsInTheKernelWhenTheyAreLate) {
  const auto count = [](double wakes_again_ms) {
    Script script;
    script.tell_deadline(kCool, 20, 10).step(0).job(kCool, 1, 1, 24).wake(wakes_again_ms, kCool);
    const RunReport run = script.report();
    return std::pair(run.jobs.count, run.jobs.missed);
  };
  EXPECT_THAT(count(27), FieldsAre(2, 2));
  EXPECT_THAT(count(31), FieldsAre(3, 2));  // on the beat, so a third job was in time
}

TEST(TracedJobs, NeedNoDaemonIfTheUserNamesTheTask) {
  TraceOptions options;
  options.job_deadlines["hot"] = std::chrono::milliseconds(15);
  const RunReport run =
      Script().job(kHot, 1, 1, 9).job(kCool, 10, 10, 30).job(kHot, 40, 41, 56).report(options);
  EXPECT_THAT(std::pair(run.jobs.count, run.jobs.missed), FieldsAre(2, 1));
  EXPECT_THAT(convert_jobs(run).left_out, ::testing::Contains(::testing::HasSubstr("all heat")));
}

TEST(TracedJobs, AreThoseReleasedInTheWindow) {
  TraceOptions options;
  options.from = std::chrono::milliseconds(20);
  options.to = std::chrono::milliseconds(60);
  const RunReport run = three_jobs().report(options);
  EXPECT_THAT(std::pair(run.jobs.count, run.jobs.missed), FieldsAre(1, 1));
}

TEST(Conversion, GivesEachJobItsWindowItsWorkAndItsHeat) {
  const Conversion made = convert_jobs(three_jobs().report());
  EXPECT_EQ(made.slot, std::chrono::milliseconds(1));
  EXPECT_EQ(made.met, 2);
  EXPECT_EQ(made.model.levels.text(), "1,0.5:0.25");
  const double per_slot = made.model.cooling.approx() - 1;
  EXPECT_NEAR(per_slot, std::expm1(0.01), 1e-6);
  std::vector<std::tuple<Slot, Slot, Slot>> windows;
  for (const Job& job : made.jobs) {
    windows.emplace_back(job.release, job.deadline, job.length);
    EXPECT_NEAR(job.heat.approx() / per_slot, 20.0 / 40, 1e-4);
  }
  EXPECT_THAT(windows,
              ElementsAre(FieldsAre(1, 17, 4), FieldsAre(31, 47, 4), FieldsAre(71, 87, 4)));
}

TEST(Conversion, SaysHowToGetJobsWhereThereAreNone) {
  EXPECT_THAT([] { convert_jobs(Script().job(kHot, 1, 1, 9).report()); },
              ::testing::ThrowsMessage<BadInput>(::testing::HasSubstr("--deadline NAME=16ms")));
}

}  // namespace
}  // namespace coolsched::trace
