#include <gmock/gmock.h>

#include <nlohmann/json.hpp>

#include "made_up_runs.h"
#include "tools/compare/exports.h"
#include "tools/compare/table.h"
#include "tools/export/csv.h"

namespace coolsched::compare {
namespace {

using testing::Contains;
using testing::ContainsRegex;
using testing::Each;
using testing::HasSubstr;
using testing::Not;

// In how many of 1000 comparisons a difference is called.
int calls(size_t contenders, size_t rounds, double slowdown) {
  Random random(contenders + rounds);
  int called = 0;
  for (int trial = 0; trial < 1000; ++trial) {
    const Comparison comparison = made_up_comparison(random, contenders, rounds, slowdown);
    called += draw_conclusions(comparison).differ.value() ? 1 : 0;
  }
  return called;
}

TEST(Comparison, OfEqualsCallsADifferenceAtMostOnceInTwentyOverAllFiguresAndContenders) {
  EXPECT_LE(calls(2, kDefaultRounds, 1), 50);
  EXPECT_LE(calls(8, kDefaultRounds, 1), 50);
  EXPECT_LE(calls(3, 12, 1), 50);
}

TEST(Comparison, CallsARealDifferenceAtTheDefaultNumberOfRuns) {
  EXPECT_GE(calls(2, kDefaultRounds, 1.1), 990);
  EXPECT_GE(calls(8, kDefaultRounds, 1.1), 990);
  Random random(1);
  EXPECT_EQ(draw_conclusions(made_up_comparison(random, 2, kDefaultRounds, 0.8)).conclusion,
            "Against edf, edf #2 is lower in elapsed time.");
}

TEST(Comparison, SaysWhenRunsAreTooFewHoweverLargeTheDifference) {
  Random random(1);
  const Comparison comparison = made_up_comparison(random, 2, 4, 10);
  EXPECT_EQ(draw_conclusions(comparison).differ, std::nullopt);
  EXPECT_THAT(as_table(comparison), HasSubstr("that takes 5 good runs of each"));
  EXPECT_THAT(as_table(comparison), Not(HasSubstr("within the noise")));
  EXPECT_EQ(draw_conclusions(made_up_comparison(random, 2, 5, 10)).differ, true);
}

TEST(Comparison, ReportsAFailedRunAndAWarmStartAndAveragesNoFailureIn) {
  Random random(1);
  Comparison comparison = made_up_comparison(random, 2, 2);
  comparison.runs[0].elapsed_s = 0.1;
  comparison.runs[0].failure = "exited with status 3";
  comparison.runs[3].elapsed_s = 12;
  comparison.runs[3].start_c = 45;
  EXPECT_THAT(as_table(comparison), ContainsRegex("elapsed time, s +edf +1 +12.000 +-"));
  const std::vector<std::string> notes = draw_conclusions(comparison).notes;
  EXPECT_THAT(notes, Contains("run 1 under edf is left out: the command exited with status 3"));
  EXPECT_THAT(notes, Contains(HasSubstr("started from 40.0 to 45.0 C")));
}

TEST(Comparison, CallsNoContenderEqualWhoseRunsAllFailed) {
  Random random(1);
  Comparison comparison = made_up_comparison(random, 3, kDefaultRounds);
  EXPECT_EQ(draw_conclusions(comparison).differ, false);
  for (compare::Run& run : comparison.runs) {
    run.failure = run.contender == 2 ? "exited with status 1" : "";
  }
  EXPECT_EQ(draw_conclusions(comparison).differ, std::nullopt);
}

TEST(Comparison, GivesEachContenderEachPlaceEquallyOften) {
  std::array<std::array<int, 3>, 3> places{};
  for (size_t round = 0; round < 6; ++round) {
    for (size_t place = 0; const size_t contender : order_of_round(round, 3)) {
      ++places.at(contender).at(place++);
    }
  }
  EXPECT_THAT(places, Each(Each(2)));
}

TEST(Exports, KeepTheCommandsWordsAsTextAndWhatWasNotMeasuredEmpty) {
  Comparison comparison{
      .command = {"=cmd", "a \"b\"\n\xff"}, .cap_c = 73, .start_c = 40, .rounds = 1};
  comparison.add_contender({"uncapped", Contender::Kind::kUncapped});
  comparison.runs = {{.rest_s = 2, .start_c = 40, .elapsed_s = 1.5, .peak_c = 80}};
  EXPECT_EQ(export_csv(comparison),
            "version,command,cap_c,round,contender,failure,rest_s,start_c,elapsed_s,peak_c,joules,"
            "missed_deadlines,jobs\n"
            R"(1,"'=cmd 'a ""b""\x0a\xff'",73,1,"uncapped",,2,40,1.5,80,,,)"
            "\n");
  const auto json = nlohmann::json::parse(export_json(comparison));
  EXPECT_EQ(json["command"], R"(=cmd 'a "b"\x0a\xff')");
  EXPECT_EQ(json["contenders"][0]["peak_c"]["median"], 80);
  EXPECT_EQ(json["contenders"][0].at("joules"), nullptr);
}

TEST(Exports, StartNoCellWithAFormula) {
  EXPECT_EQ(csv_text("+1"), R"("'+1")");
  EXPECT_EQ(csv_text(" @a"), R"(" '@a")");
  EXPECT_EQ(csv_text("\t=1\r"), R"("\x09=1\x0d")");
  EXPECT_EQ(csv_text("a;-1,b-c"), R"("a;'-1,b-c")");
}

}  // namespace
}  // namespace coolsched::compare
