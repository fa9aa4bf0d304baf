#include <fmt/core.h>

#include <array>
#include <regex>

#include "script.h"
#include "support/error.h"
#include "support/text.h"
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
