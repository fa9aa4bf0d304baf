#include "formats/jobs/job_file.h"

#include <gmock/gmock.h>

#include "formats/jobs/schedule_file.h"
#include "support/error.h"

namespace coolsched {
namespace {

using testing::ElementsAre;
using testing::HasSubstr;
using testing::StartsWith;
using testing::ThrowsMessage;

std::string rewritten(std::string text, std::vector<std::string>* notes = nullptr) {
  return format_jobs(parse_jobs(decode_text("jobs.csv", std::move(text)), notes));
}

Schedule schedule_in(std::string text) {
  return parse_schedule(decode_text("s", std::move(text)), {{.name = "a"}, {.name = "b"}});
}

TEST(JobFile, ReadsAsPeopleSaveIt) {
  for (const char* text : {
           "r,d,h\n0,3,15/8\n",
           "Heat\tRELEASE TIME\tDeadline (slots)\r\n1875e-3\t0.0\t3\r\n",
           "My jobs;;\n\nrelease;deadline;heat\n0;3;1,875\n;;\n",
           "\"release\",\"deadline\",\"heat\"\n\"0\",\"3\",\"1,875\"",
           "# coolsched jobs version 1\n# r d h\n0.000e+00 3.000e+00 1.875e+00\n",
           "#,r_j,d_j,h_j\n1,0,3,1.875  # the only one\n",
       }) {
    EXPECT_EQ(rewritten(text), "release,deadline,heat\n0,3,1.875\n") << text;
  }
}

TEST(JobFile, WritesWhatItReads) {
  const std::string text =
      "release,deadline,heat,weight,length,name\n"
      "1000000000000,1000000000003,36893488147419103231/18446744073709551616,1/3,2,\"a, "
      "\"\"b\"\"\"\n";
  EXPECT_EQ(rewritten(text), text);
}

TEST(JobFile, NamesTheLineAndTheCause) {
  const std::vector<std::pair<std::string, std::string>> cases{
      {"5,3,1", "deadline 3 is not after release 5"},
      {"0,3,-1", "heat '-1' is negative"},
      {"0,3,warm", "heat 'warm' is not a number"},
      {"0,3,nan", "heat 'nan' is not a number"},
      {"0,3,1/0", "heat '1/0' divides by zero"},
      {"0,3", "heat is missing"},
      {"0.5,3,1", "release '0.5' is not a whole number"},
      {"0,\"1,000\",1", "deadline '1,000' could mark thousands"},
      {"0,1e19,1", "deadline '1e19' is past the limit"},
      {"0,3,1e999999999", "heat '1e999999999' has an exponent past the limit"},
      {"0,3,1,0", "weight '0' is not within"},
      {"0,3,1,1,0", "length is 0"},
      {"0,3,1,1,6000000", "the jobs so far pass the limit"},
  };
  for (const auto& bad : cases) {
    EXPECT_THAT([&] { rewritten("r,d,h,w,p\n\n" + bad.first); },
                ThrowsMessage<BadInput>(StartsWith("jobs.csv:3: " + bad.second)));
  }
  EXPECT_THAT([] { rewritten("r,d,h\n0,1," + std::string(1'000'000, '7')); },
              ThrowsMessage<BadInput>(HasSubstr("limit of 10000 characters")));
}

TEST(JobFile, SaysWhatTheHeaderLacks) {
  EXPECT_THAT([] { rewritten("release,deadline,haet\n0,1,1\n"); },
              ThrowsMessage<BadInput>(StartsWith("jobs.csv:1: no column is called heat")));
  EXPECT_THAT([] { rewritten("0,1,1\n"); }, ThrowsMessage<BadInput>(HasSubstr("found no header")));
  EXPECT_THAT([] { rewritten("r,d,h,H\n0,1,1,2\n"); },
              ThrowsMessage<BadInput>(HasSubstr("two columns")));
  EXPECT_THAT([] { rewritten("# coolsched jobs version 2\nr,d,h\n"); },
              ThrowsMessage<BadInput>(HasSubstr("upgrade")));
}

TEST(JobFile, MentionsWhatItIgnores) {
  std::vector<std::string> notes;
  rewritten("name,r,d,h,wieght\n#1,0,1,1,5\n", &notes);
  EXPECT_THAT(notes, ElementsAre(HasSubstr("'wieght'"), HasSubstr("comments")));
  EXPECT_THAT(rewritten("name,r,d,h\na,0,1,1\nb,0,2,1\nTotal,0,3,2\n", &notes),
              testing::EndsWith(",b\n"));
  EXPECT_THAT(notes, ElementsAre(HasSubstr("totals on line 4")));
}

TEST(JobFile, MayStateItsCore) {
  const auto core_of = [](const std::string& comments) {
    StatedCore core;
    parse_jobs(decode_text("jobs.csv", comments + "r,d,h\n0,1,1\n"), nullptr, &core);
    return core;
  };
  for (const char* comments :
       {"# coolsched jobs cooling 1.5\n# coolsched jobs speeds 1 0.5:0.3\n",
        "# Coolsched jobs cooling 3/2,,\r\n# coolsched jobs speeds 1, 1/2:0.3,,\r\n"}) {
    const StatedCore core = core_of(comments);
    EXPECT_EQ(core.cooling, Number(3, 2)) << comments;
    EXPECT_EQ(core.levels.value_or(Levels()).text(), "1,0.5:0.3") << comments;
  }
  EXPECT_FALSE(core_of("# my jobs\n").cooling);
  EXPECT_THAT([&] { core_of("# coolsched jobs cooling 0.5\n"); },
              ThrowsMessage<BadInput>(HasSubstr("comments above its header")));
}

TEST(ScheduleFile, IsJsonOrATable) {
  for (const char* text : {"[1, null, 0]", R"({"schedule": [1, null, 0, null]})",
                           R"({"turns": [{"slot": 2, "job": 0}, {"slot": 0, "job": 1}]})",
                           "Slot;Job\n0;b\n1;idle\n2;0\n"}) {
    EXPECT_THAT(schedule_in(text), ElementsAre(Turn{0, 1}, Turn{2, 0})) << text;
  }
}

TEST(ScheduleFile, RefusesWhatIsNoSchedule) {
  for (const char* text : {"[1,", "[-1]", "[0.5]", "[[0]]", "{}", R"({"turns": [3]})",
                           R"({"version": 2, "schedule": []})", "slot,job\n0,c\n", "x,y\n0,0\n"}) {
    EXPECT_THROW(schedule_in(text), BadInput) << text;
  }
}

}  // namespace
}  // namespace coolsched
