// Real deadlines on the board, with nothing given. `tools/bench` has the figures beside the peers.
#include <fmt/core.h>

#include <csignal>

#include "trial.h"

namespace coolsched::guest {
namespace {

// Over a few seconds, in which one stall of an emulated CPU is 1%. With no rule it is over 20%.
constexpr double kMostMissed = 0.04;

// A program's own figures are of a run's second half, so that is all of this one's life. No level
// is fast enough for its longest jobs.
void expect_the_programs_own_count(Trial& trial) {
  trial.coolctl({"deadline", "uneven=10ms"});
  bool has_started = false;
  const Figures figures = trial.rig.run(5s, [&](Nanos elapsed) {
    if (elapsed >= 2500ms && !std::exchange(has_started, true)) {
      trial.rig.start("uneven:watts=4:kind=waker:run=7ms:pause=10ms:vary=0.6");
    }
  });
  trial.rig.workload("uneven").process().signal(SIGSTOP);
  const nlohmann::json ours = trial.task("uneven");
  trial.rig.workload("uneven").process().signal(SIGCONT);
  const JobFigures own = trial.rig.workload("uneven").jobs().value();
  fmt::print("missed {} of {}, and by our count {}\n", own.missed, own.count, ours.dump());
  EXPECT_GT(own.part_missed(), 0.05);
  EXPECT_NEAR(ours.at("missed_deadlines").get<double>() / ours.at("jobs").get<double>(),
              own.part_missed(), 0.02);
}

void expect_the_traces_count(Trial& trial) {
  trial.shell("coolctl record -o /run/jobs.trace --duration 1s");
  const Outcome report = trial.rig.execute({"coolsim", "report", "--json", "/run/jobs.trace"});
  const nlohmann::json traced = nlohmann::json::parse(report.out).at("runs").at(0);
  const auto figure = [&](const char* key) { return traced.at(key).get<double>(); };
  fmt::print("traced {} jobs, {} missed, {} claimed\n", figure("jobs"), figure("missed_jobs"),
             figure("missed_jobs_claimed"));
  EXPECT_NEAR(figure("jobs") / figure("duration_s"), 100 + 62.5, 10);
  EXPECT_NEAR(figure("missed_jobs"), figure("missed_jobs_claimed"), 6);
  EXPECT_GE(traced.at("optimum").at("upper_bound"), traced.at("optimum").at("met"));
}

TEST(BoardDeadlines, AreMetAtTheCapAndCountedAsTheProgramAndTheTraceCountThem) {
  Trial trial({.work = {"frames:watts=7:kind=waker:run=9ms:pause=16ms", "hot:watts=11:count=6"},
               .given = Given::kNothing,
               .flags = {"--deadline", "frames=16ms"},
               .governor = "performance"});
  EXPECT_LE(trial.run(8s).work("frames").jobs.value().part_missed(), kMostMissed);
  EXPECT_EQ(trial.domain().at("throttling"), true);
  trial.coolctl({"policy", "edf"});
  EXPECT_LE(trial.run(4s).work("frames").jobs.value().part_missed(), kMostMissed);
  EXPECT_LE(trial.rig.peak_c(), kCapC + 1.5);
  trial.coolctl({"policy", "heat-fair"});
  EXPECT_NEAR(trial.task("frames").at("job_work_s").get<double>(), 0.009, 0.001);
  EXPECT_FALSE(trial.task("hot").contains("jobs"));
  expect_the_programs_own_count(trial);
  expect_the_traces_count(trial);
}

}  // namespace
}  // namespace coolsched::guest
