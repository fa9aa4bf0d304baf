// What the tests of the simulated machine share. Noise is seeded, so every run gives the same
// figures.
#pragma once

#include <gmock/gmock.h>

#include <string>
#include <vector>

#include "support/error.h"
#include "tools/machine/scenario_file.h"
#include "tools/machine/simulate.h"

namespace coolsched::machine {

using namespace std::chrono_literals;

inline constexpr double kCapC = 73;
inline constexpr double kMaxWaitS = 3;
inline constexpr double kBoardCPerWatt = 3.1;

inline const Work kHot{.name = "hot", .heat_c = 90};
inline const Work kCool{.name = "cool", .heat_c = 25};
inline const Work kWaker{.name = "waker", .heat_c = 25, .duty = 0.03};
inline const Work kFourHot{.name = "hot", .heat_c = 10 * kBoardCPerWatt, .count = 4};

enum class Given { kNothing, kPoles, kPolesAndHeats };

// The reference chip.
inline Scenario reference(const std::vector<Work>& work, Given given = Given::kPoles) {
  return {.duration = 40s,
          .poles_given = given != Given::kNothing,
          .heats_given = given == Given::kPolesAndHeats,
          .chip = {.domains = {{.cpus = 1}}},
          .work = work};
}

// Its sensor over four CPUs. Four tasks of heat 90 would settle 50 C above the cap.
inline Scenario on_four_cpus(const std::vector<Work>& work, Given given = Given::kPoles) {
  Scenario scenario = reference(work, given);
  scenario.chip.domains = {{.cpus = 0b1111, .gain = 0.25}};
  return scenario;
}

inline Scenario parse(const std::string& text) {
  return parse_scenario(decode_text("s.toml", text));
}

// `more` is added to the end of its file.
inline Scenario shipped(const std::string& name, const std::string& more = "") {
  TextFile file =
      read_text(COOLSCHED_SOURCE_DIR "/tools/machine/scenarios/" + name + ".toml", kMebibyte);
  file.text += more;
  return parse_scenario(file);
}

inline Scenario board_with(const std::vector<Work>& work, const std::string& more = "") {
  Scenario scenario = shipped("board", more);
  scenario.work = work;
  return scenario;
}

inline Outcome simulate_for(Nanos duration, Scenario scenario, const Watcher& watch = {}) {
  scenario.duration = duration;
  return simulate(scenario, watch);
}

// Of the first domain.
inline double peak_c_between(Nanos from, Nanos to, Scenario scenario) {
  scenario.measure_from = from;
  return simulate_for(to, scenario).domains[0].late_peak_c;
}

// For a fault that ended at `ended_at`: the cap is held, its budget used, and no task was lost.
inline void expect_recovery(Nanos ended_at, Scenario scenario, const Watcher& watch = {}) {
  scenario.measure_from = ended_at + 13s;
  const Outcome after = simulate_for(ended_at + 21s, scenario, watch);
  EXPECT_LE(after.domains[0].late_peak_c, kCapC + 1);
  EXPECT_GE(after.budget_used, 0.85);
  for (const Outcome::Task& task : after.tasks) {
    EXPECT_LE(task.longest_wait_s, kMaxWaitS) << task.name;
  }
  EXPECT_EQ(after.attaches, 1);
}

}  // namespace coolsched::machine
