#include "tools/calibration/log.h"

#include <fmt/core.h>
#include <gmock/gmock.h>

#include <cmath>
#include <filesystem>

#include "support/error.h"
#include "tools/calibration/log_fit.h"

namespace coolsched {
namespace {

using Samples = std::vector<Sample>;

TemperatureLog log_of(const std::string& text, const ColumnNames& given = {}) {
  return read_temperature_log(decode_text("log.csv", text), given);
}

double seconds_between(const std::string& header, const std::string& first,
                       const std::string& second) {
  const auto log = log_of(header + ";temp;load\n" + first + ";40;1\n" + second + ";41;1\n");
  return log.recording.temps_c.at(1).time_s;
}

TEST(Log, EachSeriesKeepsItsOwnRows) {
  const auto log = log_of(
      "# Started at noon\n"
      "time/ms,GPU_temp/m°C,CPU_temp/m°C,CPU0_load/%,CPU1_load/%,GPU_load/%,work\n"
      "500,1,31000,0,50,9,\n"
      "700,,,,,,12\n"
      "1500,1,NaN,100,,9,\n"
      "2500,1,32500,,,,\n");
  EXPECT_EQ(log.recording.temps_c, (Samples{{0, 31}, {2, 32.5}}));
  EXPECT_EQ(log.recording.loads, (Samples{{0, 25}, {1, 75}}));
}

TEST(Log, ReadsASpreadsheetsExport) {
  const auto log = log_of(
      "\xEF\xBB\xBFTime and temp of a run\r\n\r\nPower (W);Date;Time;Temperature [°F]\r\n"
      "1,5;31.12.2020;23:59:59;104\r\n2,5;01.01.2021;00:00:01;122\r\n");
  EXPECT_EQ(log.recording.temps_c, (Samples{{0, 40}, {2, 50}}));
  EXPECT_EQ(log.recording.loads, (Samples{{0, 1.5}, {2, 2.5}}));
}

TEST(Log, TakesUnitsFromARowBelowTheHeader) {
  EXPECT_EQ(log_of("time,temp,load\nms,°F,%\n0,104,1\n500,122,1\n").recording.temps_c,
            (Samples{{0, 40}, {0.5, 50}}));
}

TEST(Log, ReadsTimesInAnyUnitOrClock) {
  EXPECT_DOUBLE_EQ(seconds_between("t_us", "0", "1500000"), 1.5);
  EXPECT_DOUBLE_EQ(seconds_between("Elapsed (min)", "1", "1.5"), 30);
  EXPECT_DOUBLE_EQ(seconds_between("timestamp", "1600000000000", "1600000000250"), 0.25);
  EXPECT_DOUBLE_EQ(seconds_between("datetime", "44041.25", "44041.375"), 10'800);
  EXPECT_DOUBLE_EQ(seconds_between("time", "2020-07-29 23:59:59.5", "2020-07-30 00:00:01"), 1.5);
  EXPECT_DOUBLE_EQ(seconds_between("time", "1/2/2020 12:59:59 PM", "1/2/2020 1:00:01 PM"), 2);
  EXPECT_DOUBLE_EQ(seconds_between("time", "2020-10-25T02:59:59+02:00", "2020-10-25T02:00:01+0100"),
                   2);
  EXPECT_DOUBLE_EQ(seconds_between("time", "59:59.5", "00:00.5"), 1);
  EXPECT_DOUBLE_EQ(seconds_between("time", "2020-07-30 00:00:01", "2020-07-29 23:59:59"), 2);
}

TEST(Log, SpreadsRowsThatShareAStamp) {
  EXPECT_EQ(log_of("time,temp,load\n7,40,1\n7,41,1\n8,42,1\n8,43,1\n").recording.temps_c,
            (Samples{{0, 40}, {0.5, 41}, {1, 42}, {1.5, 43}}));
}

TEST(Log, LeavesOutSensorFaultsAndSaysSo) {
  const auto log = log_of("time_s,temp,load\n0,temp=40.5'C,1 %\n1,-128,1\n2,41°C,1\n");
  EXPECT_EQ(log.recording.temps_c, (Samples{{0, 40.5}, {2, 41}}));
  EXPECT_THAT(log.caveats, testing::ElementsAre("readings left out as sensor faults: 1"));
}

TEST(Log, ColumnsGoByNamePatternOrNumber) {
  const std::string text = "when,a/°C,b/°C,x1,x2,y\n0,40,50,1,2,6\n";
  for (const auto& loads : {std::vector<std::string>{"x*", "y"}, {"x1,X2,6"}}) {
    const auto log = log_of(text, {.time = "1", .temp = "B", .loads = loads});
    EXPECT_EQ(log.recording.temps_c, (Samples{{0, 50}}));
    EXPECT_EQ(log.recording.loads, (Samples{{0, 3}}));
  }
}

TEST(Log, MistakesNameTheLineTheCauseAndTheFix) {
  const auto refuses = [](const std::string& text, const char* pattern,
                          const ColumnNames& given = {}) {
    EXPECT_THAT([&] { return log_of(text, given); },
                testing::ThrowsMessage<BadInput>(testing::ContainsRegex(pattern)));
  };
  refuses("time,temp1,temp2,load\n0,1,2,3\n", "log.csv:1: several .*--temp.*temp1.*temp2");
  refuses("time,temp,rpm\n0,1,2\n", "no column.*--load.*rpm");
  refuses("time,temp,load\n0,1,2\n", "no column .lode.*load", {.loads = {"lode"}});
  refuses("time,temp,load\n0,1,2\n", "two uses", {.loads = {"temp"}});
  refuses("time,temp,load\n0,40,1\n1,hot,1\n", "log.csv:3: .hot");
  refuses("time,temp,load\n0,40,1\n,40,1\n", "log.csv:3: the row has no time");
  refuses("time,temp,load\n0,40,1\n9,40,1\n1,40,1\n", "log.csv:4: the time goes back");
  refuses("time,temp,load\n0,40,1\n0:00:01,40,1\n", "log.csv:3: .*all alike");
  refuses("time,temp,load\n0,40,1\n1000,40,1\n", "--time-unit");
  refuses("time,temp,load\n0,400,1\n", "no chip's temperature");
  refuses("time,temp,load\n0,40,\n", "load. is empty");
  refuses("time,temp,load\n", "no row");
  refuses("version 1\nBusy%\tPkgTmp\n1\t40\n", "--interval");
  refuses("time,CPU temp,GPU load,GPU power\n0,40,1,2\n", "no load or power of the CPU.*GPU load");
}

TEST(Log, TakesTheSummaryRowsOfOneWithARowForEachCpu) {
  const std::string block =
      "CPU\tBusy%\tC1E\tCPU%c6\tCoreTmp\tPkgTmp\n-\t50\t7\t7\t39\t40\n1\t99\t7\n";
  const auto log = log_of("a preamble, in words\n" + block + block, {.interval_s = 5});
  EXPECT_EQ(log.recording.temps_c, (Samples{{0, 40}, {5, 40}}));
  EXPECT_EQ(log.recording.loads, (Samples{{0, 50}, {5, 50}}));
}

TEST(Log, ReadsTegrastatsWithOrWithoutTimes) {
  const std::string line = "RAM 1/2MB CPU [90%@102,30%@102,off] GPU@30C cpu@41.5C VDD_IN 5/6\n";
  for (const auto& log : {log_of(line + line, {.interval_s = 2}),
                          log_of("01-02-2026 10:00:00 " + line + "01-02-2026 10:00:02 " + line)}) {
    EXPECT_EQ(log.recording.temps_c, (Samples{{0, 41.5}, {2, 41.5}}));
    EXPECT_EQ(log.recording.loads, (Samples{{0, 40}, {2, 40}}));
  }
}

TEST(Log, PrefersThePackageAndTheTotalAndLeavesOutAFooter) {
  const auto log = log_of(
      "Time,Core 0 Usage,Max CPU Usage,Total CPU Usage,CPU [C],CPU Package [C],CPU Package [C]\n"
      "0:00:01,1,2,3,40,41,42\n,a,b,c,d,e,f\n");
  EXPECT_EQ(log.recording.temps_c, (Samples{{0, 41}}));
  EXPECT_EQ(log.recording.loads, (Samples{{0, 3}}));
  EXPECT_THAT(log.caveats, testing::ElementsAre("rows left out as they hold only words: 1"));
}

TEST(Log, TellsNanosecondsFromUnixTime) {
  EXPECT_DOUBLE_EQ(seconds_between("elapsed", "1000000000", "3000000000"), 2);
  EXPECT_DOUBLE_EQ(seconds_between("elapsed", "1000000000", "1000000300"), 300);
  EXPECT_DOUBLE_EQ(seconds_between("frametime;elapsed", "16;0", "16;16000000"), 0.016);
}

// A pole of 10 s. Its power follows the load and the cube of a frequency that the log may omit.
std::string scaling_chip_log(const std::string& extra_column, double time_scale = 1) {
  std::string text = "time_s,temp,load," + extra_column + "\n";
  double rise_c = 0;
  for (int second = 0; second < 600; ++second) {
    const double load = second % 70 < 45 ? 1 : 0;
    const double speed = second % 190 < 100 ? 1 : 0.7;
    const double watts = 40 * load * std::pow(speed, 3);
    rise_c = std::lerp(watts, rise_c, std::exp(-0.1));
    text += fmt::format("{},{},{},{}\n", second * time_scale, 30 + rise_c, load,
                        extra_column == "MHz" ? 2000 * speed : watts);
  }
  return text;
}

TEST(Log, FitsByPowerOrFrequencyWhereThatExplainsMore) {
  for (const std::string column : {"MHz", "PkgWatt"}) {
    const LogFit found = fit_log(log_of(scaling_chip_log(column)));
    EXPECT_EQ(found.load_columns.back(), column);
    EXPECT_NEAR(found.fit.poles.at(0).tau_s, 10, 0.1);
    EXPECT_THAT(found.fit.caveats, testing::IsEmpty());
  }
}

TEST(Log, APoorFitSaysSoAndAnImpossibleOneIsRefused) {
  EXPECT_THAT(fit_log(log_of(scaling_chip_log("other"))).fit.caveats,
              testing::Contains(testing::HasSubstr("the fit is poor")));
  EXPECT_THAT([] { return fit_log(log_of(scaling_chip_log("MHz", 1000))); },
              testing::ThrowsMessage<BadInput>(testing::HasSubstr("--time-unit")));
}

TEST(Log, ThoseInTheLayoutsOfRealToolsNeedNoFlags) {
  const std::filesystem::path folder = COOLSCHED_SHARED_DIR "/logs";
  if (!std::filesystem::exists(folder)) {
    GTEST_SKIP() << folder << " is not here";
  }
  const auto fit_of = [&](const char* name) {
    return fit_log(read_temperature_log(read_text(folder / name, kMaxLogBytes), {})).fit;
  };
  for (const char* name :
       {"turbostat.txt", "tegrastats.log", "mangohud.csv", "footer-and-twin-columns.csv"}) {
    const Poles poles = fit_of(name).poles;
    ASSERT_EQ(poles.size(), 2U) << name;
    EXPECT_NEAR(poles[0].tau_s / 2, 1, 0.25) << name;
    EXPECT_NEAR(poles[1].tau_s / 25, 1, 0.25) << name;
  }
  EXPECT_THAT([&] { return fit_of("gpu-load-only.csv"); },
              testing::ThrowsMessage<BadInput>(testing::HasSubstr("GPU Load")));
}

struct RealLog {
  const char* file;
  ColumnNames columns;
  double reference_rmse_c;  // of an independent two-pole fit
};

TEST(Log, ThoseOfRealBoardsFitAsWellAsTheirReference) {
  const std::filesystem::path folder = COOLSCHED_SHARED_DIR "/traces";
  if (!std::filesystem::exists(folder)) {
    GTEST_SKIP() << folder << " is not here";
  }
  for (const RealLog& real :
       {RealLog{"rpi3b-pitemp.csv", {}, 0.95},
        {"tx2-thermobench-power.csv", {.temp = "Cortex_A57_temp", .loads = {"IN_power"}}, 0.17},
        {"imx8-thermobench-load.csv", {.temp = "CPU_0_temp"}, 0.15}}) {
    const auto log =
        read_temperature_log(read_text(folder / real.file, kMaxLogBytes), real.columns);
    const Fit fit = fit_poles(log.recording);
    EXPECT_NEAR(fit.rmse_c / real.reference_rmse_c, 1, 0.15)
        << real.file << ": " << format_poles(fit.poles);
  }
}

}  // namespace
}  // namespace coolsched
