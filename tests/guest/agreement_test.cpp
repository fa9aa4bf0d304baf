// The simulator is held to the guest, so that what is found there can be believed.
#include <fmt/core.h>

#include "support/files.h"
#include "tools/guest/rig/peer.h"
#include "tools/machine/scenario_file.h"
#include "tools/machine/simulate.h"
#include "trial.h"

namespace coolsched::guest {
namespace {

struct Case {
  const char* name;
  const char* scenario;  // on the board's chip
  const char* peer;      // coolschedd if empty
};

Figures run_in_the_guest(const machine::Scenario& scenario, const std::string& peer_name) {
  Rig rig(scenario.chip, {.governor = "performance"});
  std::optional<Daemon> daemon;
  std::unique_ptr<Peer> peer;
  if (peer_name.empty()) {
    daemon.emplace(rig, Words{});
  } else {
    peer = make_peer(
        rig, peer_name == "expert" ? "expert:foreground=" + scenario.work[0].name : peer_name);
  }
  for (const machine::Work& task : scenario.work) {
    rig.start(from_scenario(task));
  }
  return rig.run(scenario.duration);
}

class Agreement : public testing::TestWithParam<Case> {};

TEST_P(Agreement, TheSimulatorGivesTheGuestsWorkPeakAndStretch) {
  const std::string peer = GetParam().peer;
  machine::Scenario scenario = machine::parse_scenario(
      read_text(fmt::format("tools/machine/scenarios/{}.toml", GetParam().scenario), kMebibyte));
  scenario.duration = 24s;
  const Figures guest = run_in_the_guest(scenario, peer);
  fmt::print("{}", format_figures(guest));
  // What a step and a write to a limit take on four busy emulated CPUs.
  scenario.step_cost = 1500us;
  scenario.chip.driver.write_time = 300us;
  const machine::Outcome simulated =
      peer.empty() ? machine::simulate(scenario)
                   : machine::simulate_peer(scenario, machine::parse_peer(peer));

  fmt::print("simulated: peak {:.2f} C, work {:.3f}\n", simulated.domains[0].peak_c,
             simulated.work);
  EXPECT_NEAR(simulated.domains[0].peak_c, guest.peak_c(), 1);
  EXPECT_NEAR(simulated.work / guest.total_work, 1, 0.05);
  for (size_t i = 0; i < scenario.work.size(); ++i) {
    const machine::Outcome::Task& task = simulated.tasks.at(i);
    fmt::print("  {}: work {:.3f}, p95 stretch {:.2f}\n", task.name, task.work, task.stretch_p95);
    if (scenario.work[i].period) {
      EXPECT_NEAR(task.stretch_p95, guest.work(task.name).jobs.value_or(JobFigures{}).stretch_p95,
                  0.15);
    }
  }
}

INSTANTIATE_TEST_SUITE_P(Board, Agreement,
                         testing::Values(Case{"Mix", "board", ""}, Case{"Frames", "frames", ""},
                                         Case{"Bursts", "bursts", ""}, Case{"OnOff", "on-off", ""},
                                         Case{"FramesUnderTheExpert", "frames", "expert"},
                                         Case{"BurstsUnderTheFrequencyPeer", "bursts",
                                              "frequency"}),
                         [](const auto& about) { return about.param.name; });

}  // namespace
}  // namespace coolsched::guest
