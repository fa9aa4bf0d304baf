#include "tools/trace/audit.h"

#include "script.h"

namespace coolsched::trace {
namespace {

using ::testing::Contains;
using ::testing::HasSubstr;

Script with_heats() {
  Script script;
  script.tell(kHot, 90).tell(kCool, 25).tell(kWaker, 60);
  script.grant(0, {});  // or a task that starts at 0 might be in a burst
  return script;
}

TEST(Audit, FindsNothingWhereTheKernelKeepsToTheGrants) {
  const GrantCheck check = with_heats()
                               .grant(0, {kHot.pid})
                               .run(0.2, kHot)
                               .grant(10, {}, 25)
                               .run(10.2, kCool)
                               .grant(20, {}, std::nullopt)
                               .run(22, kHot)
                               .step(30)
                               .check();
  EXPECT_THAT(check.first_breaches, ::testing::IsEmpty());
  EXPECT_EQ(check.checked, 29'800'000);
}

TEST(Audit, FlagsATaskThatRanWithoutAGrantHoweverBriefly) {
  const RunReport run = with_heats().grant(0, {}).run(4, kHot).sleep(4.05).grant(10, {}).report();
  const GrantCheck check = run.grants.value_or(GrantCheck{});
  ASSERT_EQ(check.first_breaches.size(), 1U);
  EXPECT_EQ(check.first_breaches[0].pid, kHot.pid);
  EXPECT_EQ(check.first_breaches[0].begin, 4 * kMs);
  EXPECT_EQ(row_for(run, kHot.pid).ungranted, 50'000);
  EXPECT_THAT(run.warnings, Contains(HasSubstr("'hot' (pid 11) on CPU 1 at 0.004000 s")));
}

// The bucket pays for 2 ms of the hot task, and there is a lag of 1.5 ms at either end.
TEST(Audit, FlagsWhatRunsOnAfterTheBucketIsEmpty) {
  const auto ungranted = [](Thread task, double until_ms) {
    return with_heats().fill(0, 90 * 0.002).run(0, task).sleep(until_ms).step(10).check().ungranted;
  };
  EXPECT_EQ(ungranted(kHot, 4.9), 0);
  EXPECT_NEAR(ungranted(kHot, 8), 3 * kMs, 10);
  EXPECT_EQ(ungranted(kCool, 9.9), 0);
}

TEST(Audit, FlagsATaskAboveTheCeiling) {
  const GrantCheck check =
      with_heats().grant(0, {}, 89.9).run(3, kHot).run(5, kCool).grant(10, {}, 89.9).check();
  EXPECT_EQ(check.ungranted_runs, 1U);
  EXPECT_EQ(check.ungranted, 2 * kMs);
}

TEST(Audit, CountsATaskThatOutstaysItsGrantOnceFromTheEndOfTheLag) {
  const GrantCheck check = with_heats()
                               .grant(0, {kHot.pid})
                               .run(0, kHot)
                               .grant(10, {})
                               .grant(20, {})
                               .run(25, kIdleTask)
                               .check();
  EXPECT_EQ(check.ungranted_runs, 1U);
  EXPECT_EQ(check.ungranted, (15 * kMs) - GrantAudit::kDefaultLag);
  ASSERT_EQ(check.first_breaches.size(), 1U);
  EXPECT_EQ(check.first_breaches[0].length, check.ungranted);
}

TEST(Audit, AllowsASwitchJustAfterItsStepButNotBefore) {
  Script script = with_heats();
  script.grant(0, {}).run(9.9, kHot).grant(10, {kHot.pid}).grant(20, {}).run(21, kIdleTask);
  EXPECT_EQ(script.check().ungranted, 100'000);
}

TEST(Audit, MeasuresTheLagAndAllowsAsMuchAsItIsTold) {
  Script script = with_heats();
  const std::string text =
      script.grant(0, {kHot.pid}).run(0, kHot).grant(10, {}).run(14, kIdleTask).text();
  const GrantCheck patient =
      read_text_trace(text, {.lag = Nanos(5 * kMs)}).grants.value_or(GrantCheck{});
  EXPECT_EQ(patient.ungranted_runs, 0U);
  EXPECT_EQ(patient.longest_lag, 4 * kMs);
  EXPECT_EQ(read_text_trace(text, {.lag = Nanos(3 * kMs)}).grants.value_or(GrantCheck{}).ungranted,
            kMs);
}

TEST(Audit, ASecondStepNeitherEndsNorExtendsTheLag) {
  Script script = with_heats();
  script.grant(0, {kHot.pid}).run(0, kHot).grant(10, {}).grant(10.2, {}).run(12, kIdleTask);
  EXPECT_EQ(script.check().ungranted, (2 * kMs) - GrantAudit::kDefaultLag);
}

TEST(Audit, GivesNoLagToATaskThatNeitherGrantAllows) {
  EXPECT_EQ(with_heats().grant(0, {}).grant(10, {}).run(10.1, kHot).sleep(10.5).check().ungranted,
            400'000);
}

TEST(Audit, GivesTheLagToATaskWhoseHeatHasJustRisen) {
  Script script = with_heats();
  script.grant(0, {}, 30).run(0, kCool).tell(kCool, 50).grant(10, {}, 30).run(11, kIdleTask);
  EXPECT_EQ(script.check().ungranted_runs, 0U);
}

TEST(Audit, AllowsABurstOnlyWhereTheGrantDoes) {
  const auto ungranted = [](bool bursts) {
    Script script = with_heats();
    return script.grant(0, {}, -1, bursts)
        .wake(3, kWaker)
        .run(3, kWaker)
        .sleep(4)
        .check()
        .ungranted;
  };
  EXPECT_EQ(ungranted(true), 0);
  EXPECT_EQ(ungranted(false), kMs);
}

TEST(Audit, LetsABurstFinishAcrossAStepAndNoMore) {
  Script script = with_heats();
  script.grant(0, {}, -1, true).wake(8, kWaker).run(8, kWaker).grant(10, {}).sleep(25);
  EXPECT_EQ(script.check().ungranted, (17 * kMs) - GrantAudit::kBurst - GrantAudit::kDefaultLag);
}

TEST(Audit, GivesNoBurstToATaskThatWasPreempted) {
  Script script = with_heats();
  script.grant(0, {kHot.pid}).run(0, kHot).grant(10, {}, -1, true).run(10, kIdleTask);
  EXPECT_EQ(script.run(15, kHot).sleep(16).check().ungranted, kMs);
}

TEST(Audit, LetsAWaitingTaskStopWithoutAGrantButNotGoOn) {
  const auto flagged = [](bool stops) {
    Script script = with_heats();
    script.grant(0, {kHot.pid}).run(0, kHot).grant(10, {}).run(10, kIdleTask);
    script.run(19.9, kHot).grant(20, {});
    return (stops ? script.run(20.2, kIdleTask, "T") : script.sleep(20.2)).check().ungranted_runs;
  };
  EXPECT_EQ(flagged(true), 0U);
  EXPECT_EQ(flagged(false), 1U);
}

TEST(Audit, FlagsBurstsOnlyOfATaskThatHardlySleeps) {
  const auto runs_flagged = [](double awake_ms) {
    Script script = with_heats();
    for (int ms = 0; ms < 500; ms += 5) {
      script.grant(ms, {}, -1, true).wake(ms, kHot).run(ms, kHot).sleep(ms + awake_ms);
    }
    return script.check().ungranted_runs;
  };
  EXPECT_EQ(runs_flagged(4), 0U);
  EXPECT_GT(runs_flagged(4.9), 50U);
}

TEST(Audit, AsksNoGrantOfRealTimeExemptOrExitingTasks) {
  constexpr Thread kRealTime{"rt", 20, 49};
  constexpr Thread kDeadline{"dl", 21, -1};
  constexpr Thread kWorker{"kworker/1:0", 22};
  Script script = with_heats();
  script.tell(kWorker, 0, true).grant(0, {}).run(2, kRealTime).run(3, kDeadline).run(4, kWorker);
  script.note(5, TaskEvent::Kind::kExiting, kHot).run(5, kHot).run(9, kIdleTask, "X");
  const GrantCheck check = script.check();
  EXPECT_EQ(check.ungranted_runs, 0U);
  EXPECT_EQ(check.checked, 7 * kMs);
}

TEST(Audit, DoesNotPassAnExemptionOnWithAPid) {
  Script script = with_heats();
  script.grant(0, {})
      .note(1, TaskEvent::Kind::kExiting, kHot)
      .note(2, TaskEvent::Kind::kBorn, kHot);
  EXPECT_EQ(script.run(3, kHot).sleep(4).tell(kHot, 90).grant(10, {}).check().ungranted, kMs);
}

TEST(Audit, JudgesANewTaskByWhatTheDaemonThenReports) {
  const auto runs_flagged = [](double ceiling_c, double heat_c, bool exempt) {
    Script script;
    script.grant(0, {}, ceiling_c).run(2, kHot).sleep(4).grant(10, {});
    return script.tell(kHot, heat_c, exempt).grant(20, {}).check().ungranted_runs;
  };
  EXPECT_EQ(runs_flagged(120, 100, false), 0U);
  EXPECT_EQ(runs_flagged(30, 100, false), 1U);
  EXPECT_EQ(runs_flagged(-1, 100, true), 0U);
}

TEST(Audit, FlagsATaskThatIsNeverReportedWhereOnlyPicksMayRun) {
  Script script;
  script.grant(0, {}).run(2, kHot).sleep(4);
  for (int ms = 10; ms < 600; ms += 10) {
    script.grant(ms, {});
  }
  EXPECT_EQ(script.check().ungranted, 2 * kMs);
}

TEST(Audit, FlagsAFillerThatKeepsThePickWaiting) {
  Script script = with_heats();
  script.grant(0, {}, 25).run(0, kCool).wake(1, kHot).grant(10, {kHot.pid}, 25).run(18, kHot);
  const GrantCheck check = script.check();
  EXPECT_EQ(check.out_of_turn_runs, 1U);
  EXPECT_EQ(check.ungranted_runs, 0U);
}

TEST(Audit, LetsTheSecondPickRunWhileTheFirstSleeps) {
  Script script = with_heats();
  script.grant(0, {kWaker.pid, kHot.pid}).run(0, kWaker).run(1, kHot, "S").step(20);
  EXPECT_THAT(script.check().first_breaches, ::testing::IsEmpty());
}

TEST(Audit, LeavesUncappedCpusAndPausedTimeAlone) {
  Script script = with_heats();
  script.grant(0, {}).run(1, kCool, "R", 0).step(10).run(10, kHot).step(50);
  const GrantCheck check = script.check();
  EXPECT_EQ(check.ungranted_runs, 0U);
  EXPECT_EQ(check.checked, 0);
}

TEST(Audit, BlamesNobodyForTheTurnsThatALateDaemonDidNotGrant) {
  Script script = with_heats();
  script.run(30, kHot).run(30.5, kIdleTask).run(40, kHot).run(40.5, kIdleTask);
  const GrantCheck check = script.run(49.8, kHot).grant(50, {}).run(50.3, kIdleTask).check();
  EXPECT_EQ(check.ungranted, 500'000) << "only the turn before the grants lapsed";
  EXPECT_EQ(check.unchecked, 700'000);
}

TEST(Audit, JudgesNothingWhereStepsAreMissing) {
  Script script = with_heats();
  script.grant(0, {}).writer().add_gap(Script::at(0));
  const GrantCheck check = script.run(10, kHot).run(30, kIdleTask).grant(40, {}).check();
  EXPECT_EQ(check.ungranted_runs, 0U);
  EXPECT_EQ(check.unchecked, 20 * kMs);
}

TEST(Audit, ATaskThatWaitedAtTheStartGetsNoLongBurst) {
  const auto ungranted = [](bool is_seen_waking) {
    Script script;
    for (int ms = 0; ms <= 300; ms += 10) {
      script.writer().add(StepEvent{.time_ns = Script::at(ms).count(),
                                    .until_ns = Script::at(ms + 10).count(),
                                    .scheduling = true,
                                    .grants = {{1, Reason::kPolicy, {kCool.pid}, -1, true, 100}},
                                    .tasks = {{kHot.pid, "hot", 90}}});
    }
    if (is_seen_waking) {
      script.wake(1, kHot);
    }
    return script.run(2, kHot).sleep(302).check().ungranted;
  };
  EXPECT_EQ(ungranted(true), 0);
  EXPECT_EQ(ungranted(false), 200 * kMs);
}

}  // namespace
}  // namespace coolsched::trace
