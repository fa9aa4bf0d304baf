#include <fmt/core.h>
#include <gmock/gmock.h>
#include <sys/stat.h>

#include "../support/scratch_folder.h"
#include "daemon/settings/config.h"
#include "daemon/settings/flags.h"
#include "daemon/settings/setters.h"
#include "support/error.h"

namespace coolsched {
namespace {

using namespace std::chrono_literals;
using testing::AllOf;
using testing::ElementsAre;
using testing::HasSubstr;
using testing::StartsWith;
using By = HeatRule::By;

std::string refusal_of(const std::function<void()>& attempt) {
  try {
    attempt();
  } catch (const BadInput& error) {
    return error.what();
  }
  return "accepted";
}

TEST(Config, SetsEveryKey) {
  const Settings settings = parse_config(R"(version = 1
cap = 72.5
policy = "EDF"
frequency = "Off"
slot = "5ms"
cpus = [0]
poles = "5s:0.65,0.4s:0.35"
max_wait = "2s"
min_duty = "10%"
migrate = false
seed = 7
metrics_file = "/tmp/a.prom"
[sensors]
0 = "tmp105-i2c-0-48"
[heat]
cc1plus = 60
"cgroup:/sys/fs/cgroup/build.slice/" = "80 C"
[deadline]
"game*" = "16ms"
[class]
make = "Background"
)",
                                         "c.toml");
  EXPECT_EQ(settings.cap_c, 72.5);
  EXPECT_EQ(settings.tuning.policy, "edf");
  EXPECT_FALSE(settings.limit_frequency);
  EXPECT_EQ(settings.tuning.slot, 5ms);
  EXPECT_EQ(settings.cpus, CpuSet(1));
  EXPECT_THAT(settings.poles, ElementsAre(Pole{0.4, 0.35}, Pole{5, 0.65}));
  EXPECT_EQ(settings.tuning.max_wait, 2s);
  EXPECT_EQ(settings.tuning.min_duty, 0.1);
  EXPECT_FALSE(settings.tuning.migrate);
  EXPECT_EQ(settings.tuning.seed, 7);
  EXPECT_EQ(settings.metrics_file, "/tmp/a.prom");
  EXPECT_THAT(settings.sensors, ElementsAre(SensorOverride{CpuSet(1), "tmp105-i2c-0-48"}));
  EXPECT_THAT(settings.rules, ElementsAre(HeatRule{{By::kComm, "cc1plus"}, 60},
                                          HeatRule{{By::kCgroup, "/build.slice"}, 80}));
  EXPECT_THAT(settings.deadlines, ElementsAre(DeadlineRule{{By::kComm, "game*"}, 0.016}));
  EXPECT_THAT(settings.classes,
              ElementsAre(ClassRule{{By::kComm, "make"}, TaskClass::kBackground}));
}

TEST(Config, NamesTheLineAndTheCauseOfEachMistake) {
  const std::vector<std::pair<std::string, std::string>> mistakes{
      {"polcy = 'edf'", "unknown key 'polcy'; did you mean 'policy'?"},
      {"max-wait = '1s'", "did you mean 'max_wait'?"},
      {"[heats]", "did you mean 'heat'?"},
      {"cap = 730", "no sensible temperature"},
      {"cap = -5", "no sensible temperature"},
      {"cap = nan", "not a temperature"},
      {"cap = 72,5", "not valid TOML"},
      {"slot = 10ms", "not valid TOML"},
      {"cap =\u00a070", "no-break space"},
      {"slot = 10", "a number and a unit"},
      {"slot = '1s'", "give 1ms to 500ms"},
      {"max_wait = '29s'", "give 10ms to 10s"},
      {"max_wait = '15ms'", "less than two slots"},
      {"min_duty = 0", "from 0.01 to 1"},
      {"policy = 'fifo'", "choose one of heat-fair"},
      {"cpus = '1023'", "no CPU 1023"},
      {"seed = -1", "not a seed"},
      {"migrate = 'maybe'", "true or false"},
      {"frequency = 1200", R"(write "auto" or "off")"},
      {"heat.frequency = 'off'", "move it above [heat]"},
      {"poles = '1s:0.5'", "add up to 1"},
      {"heat = 5", "write [heat]"},
      {"heat.x = -1", "from 0 to 500"},
      {"heat.python3.11 = 5", "in quotes"},
      {"heat.cap = 70", "move it above [heat]"},
      {"deadline = '16ms'", "write [deadline]"},
      {"deadline.game = 16", "with its unit"},
      {"deadline.game = '0ms'", "above 0"},
      {"deadline.game = '-16ms'", "above 0"},
      {"deadline.game = '2.1s'", "up to 2s"},
      {"deadline.slot = '5ms'", "move it above [deadline]"},
      {"version = 2\nnew_key = 1", "newer"},
  };
  for (const auto& mistake : mistakes) {
    EXPECT_THAT(refusal_of([&] { parse_config("# title\n\n" + mistake.first, "c.toml"); }),
                AllOf(StartsWith("c.toml:3: "), HasSubstr(mistake.second)));
  }
}

TEST(Config, KeepsTheRuleForAProgramThatIsNamedLikeANewerSetting) {
  EXPECT_THAT(parse_config("[heat]\nfrequency = 60", "c.toml").rules,
              ElementsAre(HeatRule{{By::kComm, "frequency"}, 60}));
}

TEST(Config, RefusesDeepNestingOfEveryKind) {
  const auto repeated = [](const std::string& part) {
    std::string text;
    for (int i = 0; i < 30'000; ++i) {
      text += part;
    }
    return text;
  };
  for (const std::string& deep :
       {repeated("a.") + "a = 1", "[" + repeated("a.") + "a]", "[[" + repeated("'='.") + "a]]",
        "a = " + repeated("["), "a = " + repeated("{a="), "a = " + repeated("[{a.a=[\n"),
        R"(a = {b = """x"""", )" + repeated("a.") + "a = 1}",
        R"(a = {b = "\"#", )" + repeated("a.") + "a = 1}"}) {
    EXPECT_THAT(refusal_of([&] { parse_config(deep, "c.toml"); }), HasSubstr("nested more than"))
        << deep.substr(0, 30);
  }
  const std::string marks = repeated(".[");
  EXPECT_EQ(
      parse_config("# it's " + marks + "\nmetrics_file = '" + marks + "'", "c.toml").metrics_file,
      marks);
}

TEST(Config, ReadsAsWindowsSavesIt) {
  std::string wide = "\xff\xfe";
  for (const char letter : std::string("cap = 70\r\n")) {
    wide += {letter, '\0'};
  }
  for (const std::string& bytes : {wide,
                                   std::string("\xef\xbb\xbf"
                                               "cap = 70\r\n"),
                                   std::string("cap = 70  # \xb0"
                                               "C\n")}) {
    EXPECT_EQ(parse_config(bytes, "c.toml").cap_c, 70);
  }
}

TEST(Config, RefusesWhatCouldBlockOrFillTheDaemon) {
  const ScratchFolder folder;
  ASSERT_EQ(::mkfifo((folder / "pipe").c_str(), 0600), 0);
  folder.write("huge", std::string(100'000, '#'));
  for (const std::string& path : {folder / "pipe", folder / "huge", folder.path()}) {
    EXPECT_THAT(refusal_of([&] { read_config(path); }), HasSubstr("not a regular file of up to"));
  }
  EXPECT_THAT(refusal_of([&] { load_settings({.config = folder / "absent"}); }),
              HasSubstr("No such file"));
}

TEST(Config, TheShippedDefaultSetsNothingAndShowsEveryKeyWithAGoodValue) {
  const std::string path = COOLSCHED_SOURCE_DIR "/systemd/config.toml";
  EXPECT_EQ(read_config(path).cap_c, std::nullopt);
  std::string uncommented;
  std::ifstream file(path);
  for (std::string line; std::getline(file, line);) {
    uncommented +=
        (line.size() > 1 && line[0] == '#' && line[1] != ' ' ? line.substr(1) : line) + '\n';
  }
  for (const Setter& setter : setters()) {
    EXPECT_THAT(uncommented, HasSubstr(fmt::format("\n{} = ", setter.key)));
  }
  const Tuning shown = parse_config(uncommented, path).tuning;
  const Tuning defaults;
  EXPECT_EQ(std::tie(shown.policy, shown.slot, shown.max_wait, shown.min_duty, shown.migrate),
            std::tie(defaults.policy, defaults.slot, defaults.max_wait, defaults.min_duty,
                     defaults.migrate));
}

TEST(Flags, OverrideTheConfigAndLeaveTheRestOfIt) {
  const ScratchFolder folder;
  folder.write("c.toml", "cap = 60\npolicy = 'edf'\n[sensors]\n0 = 'old'\n[heat]\na = 1\nb = 2\n");
  const Settings settings = load_settings(
      {.config = folder / "c.toml", .cap = "73", .sensors = {"0=new"}, .heats = {"a=9"}});
  EXPECT_EQ(settings.cap_c, 73);
  EXPECT_EQ(settings.tuning.policy, "edf");
  EXPECT_THAT(settings.sensors, ElementsAre(SensorOverride{CpuSet(1), "new"}));
  EXPECT_THAT(settings.rules,
              ElementsAre(HeatRule{{By::kComm, "b"}, 2}, HeatRule{{By::kComm, "a"}, 9}));
}

TEST(Flags, AreNamedInTheirErrors) {
  EXPECT_THAT(refusal_of([] { load_settings({.config = "/dev/null", .max_wait = "1h"}); }),
              StartsWith("--max-wait: '1h' is out of range"));
}

TEST(Rules, HaveOneSpellingForEachTarget) {
  EXPECT_EQ(parse_rule("a=b=60C"), (HeatRule{{By::kComm, "a=b"}, 60}));
  EXPECT_EQ(parse_rule("kworker/0:1=5"), (HeatRule{{By::kComm, "kworker/0:1"}, 5}));
  EXPECT_EQ(parse_rule("a-name-longer-than-15=5").match, "a-name-longer-t");
  EXPECT_EQ(parse_rule("pid:007=5"), (HeatRule{{By::kPid, "7"}, 5}));
  EXPECT_EQ(parse_rule("comm:pid:7=5"), (HeatRule{{By::kComm, "pid:7"}, 5}));
  EXPECT_EQ(parse_rule("cgroup://a//b/=5").match, "/a/b");
  for (const char* bad : {"x", "=5", "x=", "x=-1", "pid:x=5", "pid:0=5", "cgroup:a=5",
                          "cgroup:/../a=5", "/bin/sh=5"}) {
    EXPECT_NE(refusal_of([&] { parse_rule(bad); }), "accepted") << bad;
  }
}

TEST(DerivedCap, StaysBelowTheLowestRealLimit) {
  EXPECT_EQ(derive_cap(std::vector<Sensor>{{.max_c = 100, .crit_c = 100}}).cap_c, 85);
  EXPECT_EQ(
      derive_cap(std::vector<Sensor>{{.crit_c = 110}, {.max_c = 80, .crit_c = 100}, {}}).cap_c, 75);
  EXPECT_THAT(refusal_of([] { derive_cap(std::vector<Sensor>{{.max_c = 0, .crit_c = 127}}); }),
              HasSubstr("--cap"));
}

}  // namespace
}  // namespace coolsched
