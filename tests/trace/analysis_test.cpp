#include <cmath>
#include <random>

#include "script.h"
#include "support/error.h"
#include "tools/trace/figures.h"
#include "tools/trace/page.h"

namespace coolsched::trace {
namespace {

using ::testing::ElementsAre;
using ::testing::HasSubstr;
using ::testing::Not;
using ::testing::ThrowsMessage;

// 100 ms: hot for 30, forced idle for 20, cool for 40, and nothing to do for 10.
Script four_phases() {
  Script script;
  script.tell(kHot, 90).tell(kCool, 25).measure(70).grant(0, {kHot.pid}).run(0, kHot);
  script.measure(74).grant(30, {}).run(30, kIdleTask).wake(48, kCool);
  script.measure(72).grant(50, {kCool.pid}).run(50, kCool);
  script.note(60, TaskEvent::Kind::kMigrated, kHot, 0).sleep(90).measure(60).step(100);
  return script;
}

TEST(Analysis, SharesAndIdleTimeComeFromTheSwitches) {
  const RunReport run = four_phases().report();
  ASSERT_EQ(run.cpus.size(), 1U);
  EXPECT_EQ(run.duration, 100 * kMs);
  EXPECT_EQ(row_for(run, kHot.pid).ran, 30 * kMs);
  EXPECT_EQ(row_for(run, kCool.pid).ran, 40 * kMs);
  EXPECT_EQ(run.cpus[0].busy, 70 * kMs);
  EXPECT_EQ(run.cpus[0].forced_idle, 20 * kMs);
  EXPECT_EQ(run.cpus[0].forced_idle_by_reason.at(Reason::kTooHot), 20 * kMs);
  EXPECT_EQ(run.cpus[0].idle, 10 * kMs);
  EXPECT_THAT(run.policies, ElementsAre("edf", "kernel"));
}

TEST(Analysis, AGrantThatNobodyUsedCountsForNothing) {
  const RunReport run =
      Script().tell(kHot, 90).grant(0, {kHot.pid}).grant(10, {}).step(20).report();
  EXPECT_EQ(run.cpus.at(0).idle, 20 * kMs);
  EXPECT_TRUE(run.tasks.empty());
}

TEST(Analysis, WeighsEachReadingByHowLongItHeld) {
  const DomainRow domain = four_phases().report().domains.at(0);
  EXPECT_EQ(domain.peak, 74);
  EXPECT_DOUBLE_EQ(domain.integral / static_cast<double>(domain.measured), 71.8);
  EXPECT_EQ(domain.above_cap, 20 * kMs);
}

TEST(Analysis, TheMeanFrequencyIsOverTheTimeForWhichItIsKnown) {
  Script script;
  script.measure(70, 1800).step(0).measure(70, 1200).step(10).measure(70, 1200).step(20);
  const RunReport run = script.measure(70).step(40).measure(70).step(50).report();
  EXPECT_THAT(figures_json({&run, 1}), testing::HasSubstr(R"("mean_mhz":1350.0)"));
  EXPECT_THAT(figures_table({&run, 1}), testing::HasSubstr("1350 MHz"));
  EXPECT_EQ(run.timeline.frequencies.points().size(), 3U);

  const RunReport without = four_phases().report();
  EXPECT_THAT(figures_json({&without, 1}), testing::HasSubstr(R"("mean_mhz":null)"));
}

double mean_of(const Gauge& gauge) {
  return gauge.integral / static_cast<double>(gauge.known);
}

TEST(Analysis, TheKernelsFrequencyEventsGoBeforeTheDaemonsSamples) {
  Script script;
  script.clock(0, 1, 1800).measure(70, 1800).step(0).clock(5, 1, 600).clock(6, 0, 400);
  script.measure(70, 1800).step(10).measure(70, 600).step(20);
  const RunReport run = script.report();
  EXPECT_DOUBLE_EQ(mean_of(run.domains.at(0).mhz), 900);
  EXPECT_THAT(figures_json({&run, 1}), HasSubstr(R"("mean_mhz":900.0,"forced_idle_by_reason")"));
  EXPECT_EQ(run.timeline.frequencies.points().back().time, 5 * kMs);
}

TEST(Analysis, AFrequencyFromBeforeThePartHoldsInIt) {
  Script script;
  script.clock(0, 1, 1800).clock(5, 1, 600).clock(30, 1, 1200).run(40, kHot);
  const RunReport run = script.report({.from = Nanos(10 * kMs)});
  EXPECT_DOUBLE_EQ(mean_of(run.domains.at(0).mhz), 800);
  EXPECT_EQ(run.timeline.frequencies.points().size(), 2U);
}

TEST(Analysis, SamplesStandInUntilEventsHaveToldOfEachCpuOfADomain) {
  Script script;
  script.writer().add_domain(Script::at(0), 0, "chip", parse_cpu_list("0-1"));
  script.measure(70, 1000).step(0).clock(5, 1, 600).clock(10, 0, 1800).run(20, kHot);
  EXPECT_DOUBLE_EQ(mean_of(script.report().domains.at(0).mhz), 1100);
}

TEST(Analysis, NoFrequencyEventHoldsPastALoss) {
  Script script;
  script.clock(0, 1, 1800).measure(70, 1000).step(0).run(10, kHot);
  script.writer().add_lost({Script::at(10), 0}, 7);
  const RunReport run = script.run(20, kCool).report();
  EXPECT_DOUBLE_EQ(mean_of(run.domains.at(0).mhz), 1400);
  EXPECT_EQ(run.cpus.back().mhz.known, 10 * kMs);
}

TEST(Analysis, FrequencyEventsOutliveASilentDaemonAndItsReadingsDoNot) {
  Script script;
  script.clock(0, 1, 1800).measure(70, 1000).step(0).clock(1000, 1, 600).clock(2000, 1, 400);
  const DomainRow domain = script.report().domains.at(0);
  EXPECT_DOUBLE_EQ(mean_of(domain.mhz), 1200);
  EXPECT_EQ(domain.measured, (10 * kMs) + GrantAudit::kLatestStep);
}

TEST(Analysis, TheMeanPowerIsOverTheTimeForWhichItIsKnown) {
  Script script;
  script.measure(70, {}, 30).step(0).measure(70, {}, 20.5).step(10).measure(70).step(20);
  const RunReport run = script.measure(70).step(30).report();
  EXPECT_THAT(figures_json({&run, 1}), testing::HasSubstr(R"("mean_watts":25.25)"));
  EXPECT_EQ(run.timeline.powers.points().size(), 3U);
}

TEST(Analysis, AGuessedHeatIsNoHeat) {
  const Thread task{"new", 42};
  const RunReport run =
      Script().guess(task, 100).grant(0, {42}).run(1, task).sleep(5).step(10).report();
  ASSERT_EQ(run.tasks.size(), 1U);
  EXPECT_EQ(run.tasks[0].heat, std::nullopt);
}

TEST(Analysis, AReadingDoesNotOutliveASilentDaemon) {
  const RunReport run = Script().measure(70).step(0).measure(80).step(5000).step(5010).report();
  EXPECT_EQ(run.domains.at(0).measured, (20 * kMs) + GrantAudit::kLatestStep);
}

TEST(Analysis, LeavingIdleForAWakeUpIsNotForcedIdle) {
  const RunReport run = Script().wake(5, kWaker).run(5.05, kWaker).sleep(6).report();
  EXPECT_EQ(run.cpus.at(0).forced_idle, 0);
  EXPECT_EQ(run.latency.max(), 50'000);
}

TEST(Analysis, LatencyCountsWakeUpsAndTheLongestWaitCountsPreemptionsToo) {
  Script script;
  script.wake(1, kHot).wake(2, kHot).run(3, kHot).run(4, kCool).run(24, kHot);
  const TaskRow hot = row_for(script.report(), kHot.pid);
  EXPECT_EQ(hot.latency.count(), 1U);
  EXPECT_EQ(hot.latency.max(), 2 * kMs);
  EXPECT_EQ(hot.longest_wait, 20 * kMs);
}

TEST(Analysis, TheRecordersWakeUpsAreNoPartOfTheRunsLatency) {
  constexpr Thread kRecorder{"coolctl", Script::kRecorderPid};
  Script script;
  script.wake(1, kRecorder).run(8, kRecorder).sleep(9).wake(10, kWaker).run(11, kWaker);
  const RunReport run = script.report();
  EXPECT_EQ(run.latency.count(), 1U);
  EXPECT_EQ(run.latency.max(), kMs);
  EXPECT_EQ(row_for(run, kRecorder.pid).latency.max(), 7 * kMs);
}

TEST(Analysis, StepsWithNoGrantsOrPredictionsNameTheRunAndClaimNoDeadlines) {
  Script script;
  script.writer().add(StepEvent{.time_ns = Script::at(5).count(),
                                .until_ns = Script::at(105).count(),
                                .scheduling = true,
                                .policy = "frequency peer",
                                .cap_c = 73,
                                .domains = {{.temp_c = 71.5, .predicted_c = NAN}}});
  const RunReport run = script.run(10, kHot).report();
  EXPECT_THAT(run.policies, testing::ElementsAre("frequency peer"));
  EXPECT_EQ(run.domains.at(0).peak, 71.5);
  EXPECT_EQ(run.missed, std::nullopt);
  EXPECT_THAT(run.warnings, testing::IsEmpty());
}

TEST(Analysis, ATaskThatNeverGetsToRunStillShowsItsWait) {
  EXPECT_EQ(row_for(Script().wake(1, kHot).step(41).report(), kHot.pid).longest_wait, 40 * kMs);
}

TEST(Analysis, BelievesAMissedDeadlineOnlyOfATaskThatWaited) {
  Script script;
  script.run(1, kCool).sleep(2).wake(3, kHot).grant(10, {});
  const RunReport run = script.claim_miss(kHot).claim_miss(kCool).grant(20, {}).report();
  EXPECT_EQ(run.missed_claimed, 2U);
  EXPECT_EQ(run.missed, 1U);
  EXPECT_EQ(row_for(run, kHot.pid).missed, 1U);
}

TEST(Analysis, AGivenDeadlineNeedsNoDaemon) {
  Script script;
  script.wake(0, kHot).run(6, kHot).run(7, kCool).run(10, kHot);
  EXPECT_EQ(script.report({.deadline = Nanos(5 * kMs)}).missed, 1U);
}

TEST(Analysis, TimeAroundLostEventsIsUnknownAndNeverABreach) {
  Script script;
  script.tell(kHot, 90).grant(0, {kHot.pid}).run(0, kHot).grant(10, {}).run(40, kIdleTask).step(50);
  script.writer().add_lost({Script::at(0), 1}, 7);
  const RunReport run = script.report();
  EXPECT_EQ(run.lost_events, 7U);
  EXPECT_EQ(run.cpus.at(0).unknown, 40 * kMs);
  EXPECT_THAT(run.warnings, ElementsAre(HasSubstr("7 events were lost")));
}

TEST(Analysis, ReportsOnAChosenPart) {
  const RunReport run = four_phases().report({.from = Nanos(20 * kMs), .to = Nanos(55 * kMs)});
  EXPECT_EQ(run.duration, 35 * kMs);
  EXPECT_EQ(row_for(run, kHot.pid).ran, 10 * kMs);
  EXPECT_EQ(row_for(run, kCool.pid).ran, 5 * kMs);
  EXPECT_EQ(run.cpus.at(0).forced_idle, 20 * kMs);
  EXPECT_THAT([] { four_phases().report({.from = std::chrono::seconds(1)}); },
              ThrowsMessage<BadInput>(HasSubstr("earlier --from")));
}

TEST(Analysis, AForkStormSharesRowsAndLosesNoTime) {
  Script script;
  for (int i = 0; i < 4500; ++i) {
    script.run(i, {"cc1", 1000 + i}, "X");
  }
  const RunReport run = script.sleep(4500).report();
  ASSERT_EQ(run.tasks.size(), 4001U);
  EXPECT_EQ(run.tasks.back().name, "cc1");
  EXPECT_EQ(run.tasks.back().ran, 500 * kMs);
}

TEST(Histogram, QuantilesAreAtMostAThirtySecondTooHigh) {
  std::mt19937_64 random(1);
  std::vector<std::int64_t> values;
  Histogram histogram;
  for (int i = 0; i < 1000; ++i) {
    values.push_back(static_cast<std::int64_t>(random() >> (20 + (random() % 44))));
    histogram.add(values.back());
  }
  std::ranges::sort(values);
  for (const size_t rank : {125U, 500U, 875U, 1000U}) {
    const std::int64_t exact = values[rank - 1];
    EXPECT_THAT(histogram.quantile(static_cast<double>(rank) / 1000),
                ::testing::AllOf(::testing::Ge(exact), ::testing::Le(exact + (exact / 32))));
  }
}

TEST(Lanes, StayWithinTheirBudgetAndKeepEachOccupantsTime) {
  std::mt19937 random(2);
  Lanes lanes(100);
  std::map<int, Tick> given;
  for (int i = 0; i < 20'000; ++i) {
    const Span span{1 + static_cast<Tick>(random() % 5000), static_cast<int>(random() % 5) - 2};
    given[span.who] += span.length;
    lanes.add(3, span);
    ASSERT_LE(lanes.of(3).size(), 200U);
  }
  lanes.finish();
  std::map<int, Tick> kept;
  for (const Span& span : lanes.of(3)) {
    kept[span.who] += span.length;
  }
  EXPECT_EQ(kept, given);
  EXPECT_LE(lanes.of(3).size(), 100U);
  EXPECT_GT(lanes.resolution(), 0);
}

TEST(Series, KeepsASinglePeakAndTroughWhenThinned) {
  Series series(50);
  for (Tick time = 0; time < 10'000; ++time) {
    series.add({time, 60.0F + (time == 777 ? 30.0F : 0.0F) - (time == 4321 ? 20.0F : 0.0F)});
  }
  series.finish();
  EXPECT_LE(series.points().size(), 50U);
  EXPECT_EQ(std::ranges::max(series.points(), {}, &Point::value).time, 777);
  EXPECT_EQ(std::ranges::min(series.points(), {}, &Point::value).time, 4321);
}

TEST(Figures, GiveWhatTheAccountGainedDuringTheTrace) {
  Script script;
  script.tell(kHot, 90).tell_cost(kHot, 100, 10, 900).grant(0, {kHot.pid}).run(1, kHot);
  script.tell_cost(kHot, 101, 10.5, 905).grant(1000, {kHot.pid}).run(1001, kCool);
  script.tell_cost(kCool, 0.5, 0).grant(1500, {kCool.pid}).run(1501, kWaker);
  // The daemon has attached again.
  script.tell_cost(kHot, 1, 0, 10).grant(3000, {kHot.pid}).sleep(3001);
  const std::string text = script.text();
  EXPECT_THAT(figures_json(std::vector{read_text_trace(text)}),
              testing::AllOf(HasSubstr(R"("speed":0.75,"held_s":0.5,"joules":15.0,)"),
                             HasSubstr(R"("speed":1.0,"held_s":0.0,"joules":null,)"),
                             HasSubstr(R"("speed":null,"held_s":null,"joules":null,)")));
  const RunReport late = read_text_trace(text, {.from = std::chrono::seconds(2)});
  EXPECT_EQ(row_for(late, kHot.pid).cost.ready_s, 1);
  EXPECT_EQ(row_for(late, kHot.pid).cost.held_s, 0);
}

TEST(Figures, CountADomainThatIsNamedAfterALongSilence) {
  Script script;
  script.measure(70).grant(0, {}).run(900, kHot);
  script.writer().add_domain(Script::at(1000), 1, "late", parse_cpu_list("2"));
  EXPECT_EQ(script.sleep(1001).report().domains.size(), 2);
}

TEST(Figures, NameTheirUnits) {
  const std::vector<RunReport> runs{four_phases().report()};
  EXPECT_THAT(
      figures_json(runs),
      HasSubstr(
          R"("duration_s":0.1,"cap_c":73.0,"peak_c":74.0,"busy":0.7,"idle":0.1,"forced_idle":0.2,)"));
  EXPECT_THAT(figures_json(runs),
              HasSubstr(R"({"pid":11,"comm":"hot","heat_c":90.0,"runtime_s":0.03,"share":0.3,)"));
  EXPECT_THAT(figures_table(runs), ::testing::ContainsRegex("forced idle +20.0%"));
}

TEST(Page, HoldsNamesAsInertTextAndFetchesNothing) {
  Script script;
  script.run(1, {"</script><b>", 5}).run(2, {"<!--{{data}}\xff", 6}).sleep(3);
  std::string page = render_page(std::vector{script.report()});
  EXPECT_THAT(page, HasSubstr(R"(\u003c/script>\u003cb>)"));
  // A saved figure must name its namespace, which nothing fetches.
  constexpr std::string_view kSvg = "'http://www.w3.org/2000/svg'";
  page.erase(page.find(kSvg), kSvg.size());
  for (const char* markup :
       {"<b>", "<!--", "\xff", "src=", "href=", "innerHTML", "http:", "https:"}) {
    EXPECT_THAT(page, Not(HasSubstr(markup)));
  }
}

}  // namespace
}  // namespace coolsched::trace
