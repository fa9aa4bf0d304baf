// The governor against simulated chips. Noise is seeded, so each figure is the same in every run.
#include <gmock/gmock.h>

#include <cmath>
#include <filesystem>
#include <set>

#include "support/error.h"
#include "tools/machine/scenario_file.h"
#include "tools/machine/simulate.h"

namespace coolsched::machine {
namespace {

using namespace std::chrono_literals;

const Work kHot{.name = "hot", .heat_c = 90};
const Work kCool{.name = "cool", .heat_c = 25};
const Work kWaker{.name = "waker", .heat_c = 25, .duty = 0.03};

Scenario reference(const std::vector<Work>& work, bool poles_given = true) {
  return {.duration = 40s,
          .poles_given = poles_given,
          .chip = {.domains = {{.cpus = 1}}},
          .work = work};
}

Scenario parse(const std::string& text) {
  return parse_scenario(decode_text("s.toml", text));
}

TEST(SimulatedMix, LearnsBothHeatsAndLeavesNoIdleTime) {
  const Outcome outcome = simulate(reference({kHot, kCool, kWaker}));
  EXPECT_LE(outcome.overshoot_c, 1);
  EXPECT_GE(outcome.budget_used, 0.95);
  EXPECT_GE(outcome.busy, 0.95);
  EXPECT_GE(outcome.tasks[0].share, 0.18);
  EXPECT_NEAR(outcome.tasks[0].learnt_c, 90, 18);
  EXPECT_NEAR(outcome.tasks[1].learnt_c, 25, 5);
}

TEST(SimulatedMix, NeedsNothingGivenEvenOnAWarmChip) {
  for (const double start_rise_c : {0, 30}) {
    Scenario scenario = reference({kHot, kCool, kWaker}, false);
    scenario.chip.start_rise_c = start_rise_c;
    const Outcome outcome = simulate(scenario);
    EXPECT_LE(outcome.overshoot_c, 2);
    EXPECT_GE(outcome.budget_used, 0.90);
    EXPECT_GE(outcome.busy, 0.90);
  }
}

TEST(SimulatedMix, TellsAWarmRoomFromAWarmStart) {
  for (const auto& [ambient_c, start_rise_c] : {std::pair(48, 0), {25, 35}}) {
    Scenario scenario = reference({kHot, kCool});
    scenario.chip.ambient_c = ambient_c;
    scenario.chip.start_rise_c = start_rise_c;
    scenario.tuning.cap_c = ambient_c + 40;
    EXPECT_NEAR(simulate(scenario).tasks[1].learnt_c, 25, 5) << ambient_c;
  }
}

TEST(SimulatedMix, HoldsTheCapUnderEveryPolicyAndStarvesNobody) {
  for (const PolicyEntry& entry : policy_table()) {
    Scenario scenario = reference({kHot, kCool, {.name = "warm", .heat_c = 60}});
    scenario.tuning.policy = entry.name;
    scenario.duration = 20s;
    const Outcome outcome = simulate(scenario);
    EXPECT_LE(outcome.overshoot_c, 1) << entry.name;
    for (const Outcome::Task& task : outcome.tasks) {
      EXPECT_LE(task.longest_wait_s, to_seconds(scenario.tuning.max_wait)) << entry.name;
    }
  }
}

TEST(SimulatedMix, TasksOfOneProgramAreLearntApart) {
  const Outcome outcome =
      simulate(reference({{.name = "same", .heat_c = 90}, {.name = "same", .heat_c = 25}}));
  EXPECT_NEAR(outcome.tasks[0].learnt_c, 90, 18);
  EXPECT_NEAR(outcome.tasks[1].learnt_c, 25, 5);
}

// Until the sensor moves, the model fears that new work is hot, and may plan a slot or two.
TEST(SimulatedWork, NoProbeMakesATaskWaitFarBelowTheCap) {
  Scenario scenario = {.duration = 4s, .poles_given = true};
  scenario.chip.domains = {{.cpus = 0b1111, .gain = 0.25}};
  scenario.work = {{.name = "cool", .heat_c = 5, .count = 2, .cpus = 0b100}};
  for (const char* policy : {"heat-fair", "edf"}) {
    scenario.tuning.policy = policy;
    for (scenario.tuning.seed = 0; scenario.tuning.seed < 100; ++scenario.tuning.seed) {
      int probes = 0;
      simulate(scenario, [&](Nanos, double, const Governor& governor) {
        probes += governor.plan().grants[2].reason == Reason::kProbe ? 1 : 0;
      });
      ASSERT_EQ(probes, 0) << policy << ", seed " << scenario.tuning.seed;
    }
  }
}

TEST(SimulatedHeatFair, SharesHeatByWeight) {
  for (const auto& [nice, expected] : {std::pair(0, 0.5), {5, 0.753}}) {
    const Outcome outcome = simulate(
        reference({{.name = "a", .heat_c = 110}, {.name = "b", .heat_c = 60, .nice = nice}}));
    const double first = 110 * outcome.tasks[0].share;
    EXPECT_NEAR(first / (first + 60 * outcome.tasks[1].share), expected, 0.04);
  }
}

TEST(SimulatedHeatFair, CoolWorkOnAnotherCpuDoesNotPayForHot) {
  Scenario scenario =
      reference({{.name = "hot", .heat_c = 60, .count = 2}, {.name = "cool", .heat_c = 8}});
  scenario.chip.domains = {{.cpus = 0b111}};
  const Outcome outcome = simulate(scenario);
  EXPECT_LE(outcome.overshoot_c, 2);
  EXPECT_GE(outcome.tasks[1].share, 0.9);
}

TEST(SimulatedWork, ShortProcessesAreLearntAsTheirProgram) {
  const Outcome outcome = simulate(reference({{.name = "cc", .heat_c = 90, .lifetime = 30ms}}));
  EXPECT_LE(outcome.overshoot_c, 1);
  EXPECT_NEAR(outcome.tasks[0].learnt_c, 90, 9);
}

TEST(SimulatedWork, AnEstimateFollowsATaskThatTurnsHot) {
  Scenario scenario = reference({kCool});
  scenario.events = {{.at = 15s, .task = "cool", .heat_c = 90}};
  const Outcome outcome = simulate(scenario);
  EXPECT_LE(outcome.overshoot_c, 2);
  EXPECT_NEAR(outcome.tasks[0].learnt_c, 90, 9);
}

TEST(SimulatedWork, FiveHundredHotTasksEachRunWithinTheMaximumWait) {
  Scenario scenario = reference({{.name = "hot", .heat_c = 90, .count = 500}});
  scenario.duration = 8s;
  const Outcome outcome = simulate(scenario);
  EXPECT_LE(outcome.overshoot_c, 2);
  EXPECT_LE(outcome.tasks[0].longest_wait_s, 3);
  EXPECT_LE(outcome.steps, 1.1 * (scenario.duration / scenario.tuning.slot));
}

TEST(SimulatedWork, ALightTaskTakesItsShareInShortTurnsAndSoWaitsLittle) {
  Scenario scenario = reference({kHot, {.name = "light", .heat_c = 90, .nice = 19}});
  scenario.heats_given = true;
  const Outcome outcome = simulate(scenario);
  EXPECT_NEAR(outcome.tasks[1].share / outcome.tasks[0].share, std::pow(1.25, -19), 0.003);
  EXPECT_LE(outcome.tasks[1].longest_wait_s, 0.15);
}

// It runs whole slots while it is alone, and fills the hot task's rests.
TEST(SimulatedWork, ALightTaskThatHasHadWholeSlotsStillWaitsLittle) {
  Scenario scenario = reference(
      {{.name = "hot", .heat_c = 90, .start = 5s}, {.name = "light", .heat_c = 30, .nice = 19}});
  scenario.heats_given = true;
  EXPECT_LE(simulate(scenario).tasks[1].longest_wait_s, 0.15);
}

// The busy tasks start on CPUs 0 and 1. They are far below the cap, and then at it.
std::vector<Outcome> on_cores(const std::string& cores) {
  std::vector<Outcome> outcomes;
  for (const int heat_c : {5, 40}) {
    outcomes.push_back(
        simulate(parse("[[domain]]\ncpus = '0-3'\n" + cores +
                       "[[task]]\nname = 'busy'\ncount = 2\nheat = " + std::to_string(heat_c))));
    EXPECT_LE(outcomes.back().overshoot_c, 2);
  }
  return outcomes;
}

TEST(SimulatedCores, BusyTasksLeaveSmallCoresForBigOnes) {
  for (const Outcome& outcome : on_cores("[[core]]\ncpus = '0'\ncapacity = 0.4\n"
                                         "[[core]]\ncpus = '1'\ncapacity = 0.4\n")) {
    EXPECT_GE(outcome.tasks[0].work, 0.99 * outcome.tasks[0].share);
  }
}

TEST(SimulatedCores, BusyTasksTakeACoreEachBeforeTheyShareOne) {
  for (const Outcome& outcome : on_cores("[[core]]\ncpus = '0-1'\n[[core]]\ncpus = '2-3'\n")) {
    EXPECT_GE(outcome.tasks[0].work, 0.99 * outcome.tasks[0].share);
  }
}

TEST(SimulatedCores, SmallOnesDoLessWork) {
  const Outcome outcome =
      simulate(parse("[[core]]\ncpus = '0'\ncapacity = 0.4\n"
                     "[[task]]\nname = 'busy'\nheat = 5"));
  EXPECT_NEAR(outcome.tasks[0].work, 0.4, 0.001);
}

TEST(SimulatedWork, ANewCommandGetsAheadOfALongQueue) {
  Scenario scenario = reference({{.name = "hot", .heat_c = 90, .count = 500},
                                 {.name = "sh", .heat_c = 50, .lifetime = 20ms, .start = 4s}});
  scenario.duration = 8s;
  scenario.heats_given = true;  // if it were taken for cool, it would fill rests as well
  const Outcome outcome = simulate(scenario);
  EXPECT_GE(outcome.tasks[1].share, 0.08) << "its turn in the queue is worth 0.001";
  EXPECT_GE(outcome.tasks[0].share, 2.9 * outcome.tasks[1].share);
}

TEST(SimulatedWork, MigrationGetsMoreDoneBesideABadlyCooledCpu) {
  Scenario scenario = reference({kCool, kHot});
  scenario.chip.domains = {{.cpus = 0b01}, {.cpus = 0b10, .gain = 1.5}};
  const Outcome moved = simulate(scenario);
  scenario.tuning.migrate = false;
  EXPECT_LE(moved.overshoot_c, 2);
  EXPECT_GT(moved.busy, 1.05 * simulate(scenario).busy);
}

TEST(SimulatedFaults, AFailedSensorIsNamedAndTheCapStillHolds) {
  for (const auto& [fault, state] : {std::pair(Fault::kMissing, SensorState::kMissing),
                                     {Fault::kStuck, SensorState::kStuck},
                                     {Fault::kHigh, SensorState::kImplausible},
                                     {Fault::kLow, SensorState::kImplausible}}) {
    Scenario scenario = reference({kHot, kCool});
    scenario.events = {{.at = 8s, .sensor = fault}, {.at = 16s, .sensor = Fault::kNone}};
    std::set<SensorState> states;
    const Outcome outcome = simulate(scenario, [&](Nanos, double, const Governor& governor) {
      states.insert(governor.machine().domains[0].model.sensor().state());
    });
    EXPECT_EQ(states, (std::set{SensorState::kOk, state}));
    EXPECT_LE(outcome.overshoot_c, 2);
    EXPECT_GE(outcome.budget_used, 0.95);
  }
}

TEST(SimulatedFaults, ASensorThatSticksBeforeAnyHeatIsKnownIsNamedAndTeachesNone) {
  for (const Nanos stuck_at : {0s, 3s}) {
    Scenario scenario = reference({{.name = "hot", .heat_c = 90, .start = stuck_at + 1s}}, false);
    scenario.events = {{.at = stuck_at, .sensor = Fault::kStuck}};
    scenario.duration = 30s;
    SensorState state{};
    const Outcome outcome = simulate(scenario, [&](Nanos, double, const Governor& governor) {
      state = governor.machine().domains[0].model.sensor().state();
    });
    EXPECT_EQ(state, SensorState::kStuck);
    EXPECT_LE(outcome.overshoot_c, 0);
    EXPECT_GE(outcome.tasks[0].learnt_c, 90);
  }
}

TEST(SimulatedFaults, TheCapHoldsAsTheFanFailsAndTheRoomWarms) {
  Scenario scenario = reference({kHot}, false);
  for (int second = 1; second <= 20; ++second) {
    scenario.events.push_back(
        {.at = 5s + 1s * second, .ambient_c = 33 + 0.25 * second, .cooling = 1 + 0.025 * second});
  }
  const Outcome outcome = simulate(scenario);
  EXPECT_LE(outcome.overshoot_c, 2);
  EXPECT_GE(outcome.budget_used, 0.9);
}

TEST(SimulatedFaults, ACapBelowTheAmbientLeavesTheMinimumDuty) {
  Scenario scenario = reference({kHot});
  scenario.tuning.cap_c = 25;
  bool said_so = false;
  const Outcome outcome = simulate(scenario, [&](Nanos, double, const Governor& governor) {
    said_so = governor.cap_out_of_reach(governor.machine().domains[0]);
  });
  EXPECT_NEAR(outcome.busy, scenario.tuning.min_duty, 0.005);
  EXPECT_TRUE(said_so);
}

TEST(ScenarioFiles, ThoseThatShipReachTheirCapsAndHoldThem) {
  for (const std::string name :
       {"board", "board-shared", "imx8", "jetson-tx2", "raspberry-pi-3b", "reference", "x86"}) {
    Scenario scenario = parse_scenario(
        read_text(COOLSCHED_SOURCE_DIR "/tools/machine/scenarios/" + name + ".toml", kMebibyte));
    if (scenario.duration > 1min) {
      scenario.duration = 8min;
      scenario.tuning.slot = 50ms;
    }
    EXPECT_NEAR(simulate(scenario).overshoot_c, 0, 2) << name;
  }
}

TEST(ScenarioFiles, ReadAsWindowsSavesThem) {
  const Scenario scenario = parse(
      "\xEF\xBB\xBF"
      "Cap = 60\r\n[[Task]]\r\nName = \"a\"\r\nHEAT = 12.5\r\n");
  EXPECT_EQ(scenario.tuning.cap_c, 60);
  EXPECT_EQ(scenario.work.at(0).heat_c, 12.5);
}

TEST(ScenarioFiles, ErrorsNameTheLineAndTheFix) {
  const std::string task = "[[task]]\nname = \"a\"\nheat = 1\n";
  for (const auto& [text, message] : std::vector<std::pair<std::string, std::string>>{
           {task + "cuont = 2", "s.toml:4: unknown key 'cuont'; did you mean 'count'?"},
           {task + "count = 1.5", "s.toml:4: count must be a whole number"},
           {task + "cpus = \"3\"", "s.toml:1: this task names a CPU in no domain"},
           {"version = 2\n" + task, "use a newer coolsim"},
           {"duration = \"5\"\n" + task, "s.toml:1: '5' is not a duration"},
           {task + "[[domain]]\ncpus = \"1\"", "each CPU from 0 up needs a domain"},
           {task + "[[event]]\ntask = \"b\"\nheat = 1", "s.toml:4: to turn a task's heat"},
           {"cap = ", "s.toml:1: 'cap =' is not valid TOML"},
           {"", "there is no work"}}) {
    const std::string& file = text;
    EXPECT_THAT([&] { parse(file); },
                testing::ThrowsMessage<BadInput>(testing::HasSubstr(message)));
  }
}

}  // namespace
}  // namespace coolsched::machine
