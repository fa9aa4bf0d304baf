// Real deadlines on the board, with nothing given. `tools/bench` has the figures beside the peers.
#include <fmt/core.h>

#include "trial.h"

namespace coolsched::guest {
namespace {

TEST(BoardDeadlines, AreMetAtTheCapAndCountedAsTheProgramAndTheTraceCountThem) {
  Trial trial({.work = {"frames:watts=7:kind=waker:run=9ms:pause=16ms", "hot:watts=11:count=6"},
               .given = Given::kNothing,
               .flags = {"--deadline", "frames=16ms"},
               .governor = "performance"});
  EXPECT_LE(trial.run(8s).work("frames").jobs.value().part_missed(), 0.01);
  EXPECT_EQ(trial.domain().at("throttling"), true);
  trial.coolctl({"policy", "edf"});
  EXPECT_LE(trial.run(4s).work("frames").jobs.value().part_missed(), 0.01);
  EXPECT_LE(trial.rig.peak_c(), kCapC + 1.5);
  EXPECT_NEAR(trial.task("frames").at("job_work_s").get<double>(), 0.009, 0.001);
  EXPECT_FALSE(trial.task("hot").contains("jobs"));

  // No level is fast enough for this one's longest jobs.
  trial.rig.start("uneven:watts=4:kind=waker:run=7ms:pause=10ms:vary=0.6");
  trial.coolctl({"policy", "heat-fair"});
  trial.coolctl({"deadline", "uneven=10ms"});
  nlohmann::json before;
  const Figures figures = trial.rig.run(6s, [&](Nanos elapsed) {
    before = before.is_null() && elapsed >= 3s ? trial.task("uneven") : before;
  });
  const nlohmann::json after = trial.task("uneven");
  const auto counted = [&](const char* key) {
    return after.at(key).get<double>() - before.at(key).get<double>();
  };
  const double own = figures.work("uneven").jobs.value().part_missed();
  fmt::print("missed {:.3f}, and by our count {} of {}\n", own, counted("missed_deadlines"),
             counted("jobs"));
  EXPECT_GT(own, 0.05);
  EXPECT_NEAR(counted("missed_deadlines") / counted("jobs"), own, 0.02);
  EXPECT_EQ(trial.status().at("deadlines_out_of_reach").at(0).at("comm"), "uneven");

  trial.shell("coolctl record -o /run/jobs.trace --duration 2s");
  const Outcome report = trial.rig.execute({"coolsim", "report", "--json", "/run/jobs.trace"});
  const nlohmann::json traced = nlohmann::json::parse(report.out).at("runs").at(0);
  EXPECT_NEAR(traced.at("jobs").get<double>(), 200 + 125, 10);
  EXPECT_NEAR(traced.at("missed_jobs").get<double>(),
              traced.at("missed_jobs_claimed").get<double>(), 5);
}

}  // namespace
}  // namespace coolsched::guest
