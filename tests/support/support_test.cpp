#include <gtest/gtest.h>

#include <array>
#include <filesystem>
#include <system_error>
#include <thread>

#include "scratch_folder.h"
#include "support/cli.h"
#include "support/cpu_set.h"
#include "support/error.h"
#include "support/files.h"
#include "support/random.h"
#include "support/text.h"
#include "support/units.h"

namespace coolsched {
namespace {

using namespace std::chrono_literals;

TEST(Durations, ReadEachUnitInAnyCase) {
  EXPECT_EQ(parse_duration("250us"), 250us);
  EXPECT_EQ(parse_duration(" 10 MS "), 10ms);
  EXPECT_EQ(parse_duration("0.4s"), 400ms);
  EXPECT_EQ(parse_duration("5m"), 5min);
  EXPECT_EQ(parse_duration("5min"), 5min);
  EXPECT_EQ(parse_duration("1h"), 1h);
}

TEST(Durations, NeedAUnitAndASensibleNumber) {
  for (const char* text : {"", "10", "ms", "-1s", "nans", "infs", "1e300s", "1 0s"}) {
    EXPECT_THROW(parse_duration(text), BadInput) << text;
  }
}

TEST(CpuLists, SurviveARoundTrip) {
  EXPECT_EQ(format_cpu_list(parse_cpu_list("8, 0-2,3,1023")), "0-3,8,1023");
  EXPECT_EQ(members(parse_cpu_list("5,1-2")), (std::vector{1, 2, 5}));
}

TEST(CpuLists, RefuseWhatIsNotOne) {
  for (const char* text : {"", "1,", "3-1", "1-2-3", "-1", "1024", "a", "99999999999999999999"}) {
    EXPECT_THROW(parse_cpu_list(text), BadInput) << text;
  }
}

TEST(Printable, KeepsTextAndEscapesWhatSteersATerminal) {
  EXPECT_EQ(printable("caf\xc3\xa9"), "caf\xc3\xa9");
  EXPECT_EQ(printable("\x1b[2J\n"), "\\x1b[2J\\x0a");
  EXPECT_EQ(printable("\xc2\x9b"), "\\xc2\\x9b");
  EXPECT_EQ(printable(std::string{'\xe2', '\x80', '\xae'}), "\\xe2\\x80\\xae");
  EXPECT_EQ(printable("cut \xe2\x82"), "cut \\xe2\\x82");
  EXPECT_EQ(printable("\xed\xa0\x80"), "\\xed\\xa0\\x80");
}

TEST(Nearest, FindsTheMisspeltWord) {
  const std::array<std::string_view, 3> keys{"cap", "policy", "poles"};
  EXPECT_EQ(nearest("POLCY", keys), "policy");
}

TEST(Tables, AlignNumbersToTheRight) {
  EXPECT_EQ(format_table({{"name", "heat"}, {"a\tb", "5"}}), "name    heat\na\\x09b     5\n");
}

TEST(Random, GivesASeedTheNumbersThatTheReleaseGaveIt) {
  Random whole(7);
  EXPECT_EQ(whole.between(-1000, 1000), 509);
  EXPECT_EQ(whole.index(100), 94U);
  Random real(7);
  EXPECT_DOUBLE_EQ(real.uniform(20, 45), 38.859632603821453);
  EXPECT_DOUBLE_EQ(real.log_uniform(0.1, 60), 43.381276176970495);
  EXPECT_EQ(real.below(7), 1);
}

[[noreturn]] void run_as_program(const std::function<void()>& work) {
  std::string name = "program";
  std::array arguments{name.data()};
  std::_Exit(run_program(name, "", 1, arguments.data(), [&](Command&) { work(); }));
}

TEST(ProgramDeathTest, SaysPlainlyThatMemoryRanOutWhereverItDid) {
  const auto fails = testing::ExitedWithCode(1);
  const auto allocate = [] { throw std::bad_alloc(); };
  const auto overgrow = [] { std::string().reserve(std::string::npos); };
  EXPECT_EXIT(run_as_program(allocate), fails, "out of memory.*smaller input");
  EXPECT_EXIT(run_as_program(overgrow), fails, "out of memory.*smaller input");
  EXPECT_EXIT(run_as_program([&] { std::thread(allocate).join(); }), fails, "out of memory");
}

TEST(ProgramDeathTest, TellsAThreadThatCannotStartFromOtherSystemErrors) {
  const auto fails = testing::ExitedWithCode(1);
  const auto start_huge_thread = [] {
    pthread_attr_t attributes;
    pthread_attr_init(&attributes);
    pthread_attr_setstacksize(&attributes, size_t{1} << 60U);
    pthread_setattr_default_np(&attributes);
    std::thread([] {}).join();
  };
  const auto fail_to_write = [] {
    throw std::system_error(EAGAIN, std::generic_category(), "cannot write");
  };
  EXPECT_EXIT(run_as_program(start_huge_thread), fails, "cannot start a thread.*ulimit");
  EXPECT_EXIT(run_as_program(fail_to_write), fails, "cannot write");
}

TEST(Folders, ListNumberedEntriesInTheirOrderAndNoOthers) {
  const ScratchFolder folder;
  for (const char* name :
       {"cdev10", "cdev2", "cdev2_weight", "cdev", "cdev-1", "cdev1e1", "temp"}) {
    folder.write(name, "");
  }
  EXPECT_EQ(numbered_entries(folder.path(), "cdev"), (std::vector{2, 10}));
  EXPECT_EQ(entries_of(folder.path()).size(), 7U);
  EXPECT_TRUE(entries_of(folder / "absent").empty());
}

TEST(AtomicWrite, ReplacesAFileOrLeavesNoTrace) {
  const std::filesystem::path folder =
      std::filesystem::path(testing::TempDir()) / ("atomic" + std::to_string(getpid()));
  std::filesystem::create_directories(folder / "taken");
  write_atomically(folder / "file", "old");
  write_atomically(folder / "file", "new");
  EXPECT_EQ(read_attribute(folder / "file"), "new");
  EXPECT_THROW(write_atomically(folder / "taken", "text"), Failure);
  EXPECT_EQ(std::filesystem::remove_all(folder), 3U);
}

}  // namespace
}  // namespace coolsched
