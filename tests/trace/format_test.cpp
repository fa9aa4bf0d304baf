#include <fmt/core.h>

#include <array>
#include <regex>

#include "script.h"
#include "support/error.h"
#include "support/text.h"
#include "tools/trace/figures.h"
#include "tools/trace/names.h"
#include "tools/trace/parser.h"

namespace coolsched::trace {
namespace {

using ::testing::ElementsAre;
using ::testing::HasSubstr;
using ::testing::IsEmpty;
using ::testing::ThrowsMessage;

constexpr std::array<std::string_view, 14> kHostileNames{
    "a b",          "a\nb",        " ==> ",     "a|1|b",           "</script>",
    "x prev_pid=7", "\\x41",       "#",         "a-1 [0] 1.0: x:", "a:1 [1] S ==> ",
    "x next_pid=7", "\xff\x1b[2J", "a pid=7 b", "\n#\nb"};

// A task wakes at 1 ms, and runs from 2 ms to 5 ms.
std::string keyed_trace(std::string_view name) {
  return fmt::format(
      "          <idle>-0       [001] d.h2.    10.001000: sched_waking: comm={0} pid=42 prio=120 "
      "target_cpu=001\n"
      "          <idle>-0       [001] d..2.    10.002000: sched_switch: prev_comm=swapper/1 "
      "prev_pid=0 prev_prio=120 prev_state=R ==> next_comm={0} next_pid=42 next_prio=120\n"
      "{0:>16}-42      [001] d..2.    10.005000: sched_switch: prev_comm={0} prev_pid=42 "
      "prev_prio=120 prev_state=S ==> next_comm=swapper/1 next_pid=0 next_prio=120\n",
      name);
}

std::string short_trace(std::string_view name) {
  return fmt::format(
      "cpus=2\n"
      "          <idle>-0     [001]    10.001000: sched_wakeup:         {0}:42 [120] CPU:001\n"
      "          <idle>-0     [001]    10.002000: sched_switch:         swapper/1:0 [120] R ==> "
      "{0}:42 [120]\n"
      "{0:>16}-42    [001]    10.005000: sched_switch:         {0}:42 [120] S ==> swapper/1:0 "
      "[120]\n",
      name);
}

void expect_one_run(const RunReport& run) {
  ASSERT_EQ(run.tasks.size(), 1U);
  EXPECT_EQ(run.tasks[0].id, 42);
  EXPECT_EQ(run.tasks[0].ran, 3 * kMs);
  EXPECT_EQ(run.tasks[0].latency.max(), kMs);
  EXPECT_THAT(run.warnings, IsEmpty());
}

std::string replaced(std::string text, std::string_view from, std::string_view to) {
  for (size_t at = text.find(from); at != std::string::npos; at = text.find(from, at + to.size())) {
    text.replace(at, from.size(), to);
  }
  return text;
}

TEST(Format, EveryByteSurvivesInAName) {
  std::string bytes;
  for (int byte = 0; byte < 256; ++byte) {
    bytes += static_cast<char>(byte);
  }
  EXPECT_EQ(unescape_name(escape_name(bytes)), bytes);
  EXPECT_EQ(escape_name("kworker/1:0-é"), "kworker/1:0-é");
}

TEST(Format, NoNameForgesOrBreaksARecordedEvent) {
  for (const std::string_view name : kHostileNames) {
    SCOPED_TRACE(printable(name));
    Script script;
    script.tell({name, 42}, 50).grant(0, {42}).wake(1, {name, 42}).run(2, {name, 42}).sleep(5);
    const RunReport run = script.report();
    expect_one_run(run);
    EXPECT_EQ(row_for(run, 42).name, name);
  }
}

TEST(Format, ReadsUnescapedNamesInBothOfTraceCmdsStyles) {
  for (const std::string_view name : kHostileNames) {
    SCOPED_TRACE(printable(name));
    expect_one_run(read_text_trace(keyed_trace(name)));
    expect_one_run(read_text_trace(short_trace(name)));
    EXPECT_EQ(row_for(read_text_trace(keyed_trace(name)), 42).name, name);
  }
}

TEST(Format, ReadsTheColumnsThatOptionsAddOrChange) {
  const std::string plain = keyed_trace("t");
  expect_one_run(read_text_trace(replaced(plain, " [001]", " (-------) [001]")));
  expect_one_run(read_text_trace(replaced(plain, "000:", "000000:")));
  expect_one_run(read_text_trace(replaced(plain, "\n", "\r\n")));
  expect_one_run(read_text_trace(replaced(plain, "\n ", "\ninstance:  ")));
  expect_one_run(read_text_trace(replaced(replaced(plain, "S ==>", "0x1"), "R ==>", "0x0")));
}

TEST(Format, AMarkerCannotPassForAnEvent) {
  expect_one_run(read_text_trace(
      keyed_trace("t") +
      "  x-9 [001] 10.006: print: y-0 [001] 10.007: sched_switch: y:0 [120] R ==> z:7 [120]\n"
      "  x-9 [001] 10.008: sched_waking: comm=x pid=0 prio=120 target_cpu=001\n"));
}

TEST(Format, PiecesMayEndAnywhere) {
  const std::string text = keyed_trace("t");
  size_t at = 0;
  expect_one_run(read_trace("t", [&] {
    return std::string_view(text).substr(std::min(std::exchange(at, at + 7), text.size()), 7);
  }));
}

TEST(Format, CountsLossesInEitherToolsWords) {
  EXPECT_EQ(
      read_text_trace(keyed_trace("t") + "CPU:1 [LOST 30 EVENTS]\nCPU:0 [400 EVENTS DROPPED]\n"
                                         "CPU:1 [EVENTS DROPPED]\n")
          .lost_events,
      431U);
}

TEST(Format, TakesTemperaturesFromTheKernelsZones) {
  const RunReport run =
      read_text_trace(keyed_trace("t") +
                      "  kworker/0:1-9 [000] 10.006: thermal_temperature: "
                      "thermal_zone=x86_pkg_temp id=0 temp_prev=50000 temp=51500\n");
  EXPECT_EQ(run.domains.at(0).sensor, "x86_pkg_temp");
  EXPECT_EQ(run.domains.at(0).peak, 51.5);
}

TEST(Format, TakesFrequenciesFromAnotherToolsTrace) {
  const RunReport run =
      read_text_trace(short_trace("t") +
                      "  sugov:0-9 [000] 10.005: cpu_frequency:        state=1800000 cpu_id=0\n"
                      "  sugov:0-9 [000] 10.006: cpu_frequency:        state=600000 cpu_id=1\n"
                      "  sugov:0-9 [000] 10.007: cpu_frequency:        state=600000 cpu_id=4096\n"
                      "  sugov:0-9 [000] 10.009: cpu_frequency:        state=400000 cpu_id=1\n");
  EXPECT_THAT(figures_table({&run, 1}), HasSubstr("1350 MHz"));
  EXPECT_EQ(format_cpu_list(run.domains.at(0).cpus), "0-1");
  EXPECT_THAT(run.warnings, ElementsAre(HasSubstr("the first on line 7")));
}

TEST(Format, TheHeadersFactsReachTheFigures) {
  const Header header{.kernel = "Linux 6.18.1 x86_64", .cpu = "A: 1", .settings = "cap_c=73 a=b"};
  const RunReport run = read_text_trace(TraceWriter::header(header) + keyed_trace("t"));
  EXPECT_THAT(figures_json({&run, 1}),
              HasSubstr(R"("header":{"kernel":"Linux 6.18.1 x86_64","coolsched":null,"cpu":"A: 1",)"
                        R"("driver":null,"governor":null,"settings":"cap_c=73 a=b"})"));
  EXPECT_THAT(read_text_trace("# cpu: 3\n" + keyed_trace("t")).header.cpu, IsEmpty());
}

TEST(Format, NoFactBreaksOutOfTheHeader) {
  for (const std::string_view name : kHostileNames) {
    const std::string fact = fmt::format("({})", name);
    const std::string header = TraceWriter::header({.cpu = fact});
    EXPECT_THAT(header, ::testing::Not(HasSubstr("<")));
    const RunReport run = read_text_trace(header + keyed_trace("t"));
    expect_one_run(run);
    EXPECT_EQ(run.header.cpu, fact);
  }
}

TEST(Format, SaysWhereAFileWasCutShort) {
  const RunReport run =
      read_text_trace(keyed_trace("t") + "  t-42 [001] 10.006: sched_switch: prev_c");
  EXPECT_THAT(run.warnings, ElementsAre(HasSubstr("the first on line 4")));
}

TEST(Format, RefusesWhatItCannotReportOn) {
  const auto refuses = [](const std::string& text, const char* words) {
    EXPECT_THAT([&] { read_text_trace(text); }, ThrowsMessage<BadInput>(HasSubstr(words)));
  };
  refuses("# tracer: nop\n# coolsched-trace: 2\n", "t:2: the trace has version '2'");
  refuses("# tracer: nop\n", "no sched_switch");
  refuses(std::string(300'000, 'x'), "a line is longer");
  refuses(replaced(keyed_trace("t"), "10.005", "99999999.005"), "over 30 days");
}

TEST(Format, TellsATraceFromAJobFile) {
  EXPECT_TRUE(looks_like_trace(keyed_trace("t")));
  EXPECT_TRUE(looks_like_trace(short_trace("t")));
  EXPECT_FALSE(
      looks_like_trace("release,deadline,heat,name\n0,1,1,a-1 [0] 1.0: sched_switch: x\n"));
}

TEST(Writer, WritesTheKernelsEventsAsTheKernelDoes) {
  TraceWriter writer(99);
  const Stamp at{Nanos(7'000'042'999), 1000};
  writer.add(SwitchEvent{at, {"swapper/1000", 0}, "R", {"a", 5, -1}});
  writer.add(TaskEvent{at, TaskEvent::Kind::kWaking, {"b", 6}, 2}, 5);
  writer.add(FrequencyEvent{{Nanos(8'000'000'000), 3}, 2, 1'800'000}, 7);
  writer.add(SwitchEvent{at, {"renamed", 5, -1}, "S", {"b", 6, 100}});
  EXPECT_EQ(
      writer.take_until(Nanos::max()),
      "          <idle>-0       [1000]      7.000042: sched_switch: prev_comm=swapper/1000 "
      "prev_pid=0 prev_prio=120 prev_state=R ==> next_comm=a next_pid=5 next_prio=-1\n"
      "               a-5       [1000]      7.000042: sched_waking: comm=b pid=6 prio=120 "
      "target_cpu=002\n"
      "         renamed-5       [1000]      7.000042: sched_switch: prev_comm=renamed "
      "prev_pid=5 prev_prio=-1 prev_state=S ==> next_comm=b next_pid=6 next_prio=100\n"
      "           <...>-7       [003]      8.000000: cpu_frequency: state=1800000 cpu_id=2\n");
}

TEST(Writer, RoundsNumbersOfAnySize) {
  using Rounded = TimedLines::Rounded;
  TimedLines lines;
  lines.begin({});
  lines.append(Rounded{72.0496, 3}, " ", Rounded{-0.05, 3}, " ", Rounded{9.96, 1}, " ",
               Rounded{-1.7976931348623157e308, 9}, " ", 0.1 + 0.2);
  EXPECT_EQ(lines.take_until({}),
            "72.050 -0.050 10.0 -1.7976931348623157e+308 0.30000000000000004\n");
}

TEST(Writer, PutsLinesInOrderAndNeverGoesBack) {
  TraceWriter writer(99);
  const auto wake = [&](double ms, int pid) {
    writer.add(TaskEvent{{Script::at(ms), 0}, TaskEvent::Kind::kWaking, {"t", pid}}, 0);
  };
  wake(9, 1);
  wake(2, 2);
  EXPECT_THAT(split(writer.take_until(Script::at(5)), '\n'), ::testing::SizeIs(2));
  wake(3, 3);
  const std::string rest = writer.take_until(Script::at(10));
  EXPECT_THAT(split(rest, '\n'),
              ElementsAre(HasSubstr("100.005000: sched_waking: comm=t pid=3"),
                          HasSubstr("100.009000: sched_waking: comm=t pid=1"), ""));
}

// Perfetto's importer finds a line's header by a pattern, splits its fields at spaces and its
// markers at bars, takes whole numbers for counters, and stops at "</script>".
TEST(Writer, KeepsToWhatPerfettoImports) {
  Script script;
  for (const std::string_view name : kHostileNames) {
    script.tell({name, 42}, 50).measure(72.5, 1416).grant(1, {42}).run(2, {name, 42}).sleep(2);
  }
  const std::string text = script.text();
  EXPECT_TRUE(text.starts_with("# tracer: nop\n"));
  EXPECT_THAT(text, HasSubstr("tracing_mark_write: C|99|temperature chip (mC)|72500\n"));
  EXPECT_THAT(text, HasSubstr("tracing_mark_write: C|99|frequency chip (MHz)|1416\n"));
  const std::regex importable(
      R"(#.*| *([^ <]+|<idle>)-\d+ +\[\d+\] +\d+\.\d+: ()"
      R"(sched_switch:( prev_\w+=[^ =<]+){4} ==>( next_\w+=[^ =<]+){3}|coolsched_\w+:( \w+=[^ =<]*)+|)"
      R"(tracing_mark_write: (C\|99\|[^|<]+|G\|99\|[^|<]+\|[^|<]+|H\|99\|[^|<]+)\|\d+))");
  for (const std::string_view line : split(trim(text), '\n')) {
    EXPECT_TRUE(std::regex_match(line.begin(), line.end(), importable)) << line;
  }
}

}  // namespace
}  // namespace coolsched::trace
