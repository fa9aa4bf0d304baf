// The emulated board itself, with no coolschedd: its heat, its levels and its peer.
#include <fmt/core.h>

#include <cmath>

#include "tools/guest/rig/cpufreq.h"
#include "tools/guest/rig/peer.h"
#include "tools/machine/simulate.h"
#include "trial.h"

namespace coolsched::guest {
namespace {

// The rise that a core gets from its own watts and from all cores', after this long from cold.
double board_rise_c(double own_watts, double all_watts, double seconds) {
  const auto risen = [&](double tau_s) { return 1 - std::exp(-seconds / tau_s); };
  return own_watts * 1.5 * risen(0.05) + all_watts * (0.6 * risen(1.5) + 1.0 * risen(12));
}

TEST(Board, HeatsAsItsFormulaSaysAtTheLevelsThatRan) {
  Rig rig(guest_scenario().chip, {.governor = "performance"});
  write_attribute(cpufreq_file(2, "scaling_max_freq"), "1200000");
  rig.run(60s);  // to lose the heat of starting up
  rig.start("hot:watts=10:cpus=1");
  rig.start("mild:watts=4:memory=0.4:cpus=2");
  const Figures figures = rig.run(6s);
  const double all_watts = 10 + 4 * (1200 * 0.95 * 0.95) / (1800 * 1.2 * 1.2);
  EXPECT_NEAR(figures.peak_c(), 33 + board_rise_c(10, all_watts, 6), 0.3);
  EXPECT_NEAR(figures.watts, all_watts, 0.1);
  EXPECT_NEAR(figures.work("hot").work, 1, 0.01);
  EXPECT_NEAR(figures.work("mild").mhz, 1200, 1);
  EXPECT_NEAR(figures.work("mild").work, 1 / (0.4 + 0.6 * 1800 / 1200), 0.01);
}

TEST(Board, ShowsThePeakOfABurstThatEndsBetweenTwoOfTheRigsSteps) {
  Rig rig(guest_scenario().chip, {.governor = "performance"});
  rig.start("flash:watts=50:kind=waker:run=10ms:pause=20s:cpus=1");
  rig.run(60s);
  // By the end of the rig's step it has lost a fifth of this. Slow poles keep 0.05 C of each burst.
  EXPECT_NEAR(rig.run(21s).peak_c(), 33 + board_rise_c(50, 50, 0.01), 0.7);
}

TEST(Board, GivesARealProgramTheWattsOfItsNameAndAnyOtherFive) {
  Rig rig(guest_scenario().chip, {.governor = "performance"});
  rig.start("yes:watts=8:kind=named");
  const Process named({"sh", "-c", "taskset -c 1 yes >/dev/null"});
  // On the rig's CPU, whose own time has those watts too, and grows as it waits for the emulator.
  const Process other({"taskset", "-c", "0", "sha1sum", "/dev/zero"});
  const Figures figures = rig.run(2s);
  EXPECT_NEAR(figures.work("yes").work, 1, 0.02);
  EXPECT_NEAR(figures.watts, 8 + 5, 0.3);
}

TEST(SharedBoard, AgreesWithTheSimulatorUnderTheFrequencyPeer) {
  const machine::Outcome simulated = machine::simulate_frequency_peer(guest_scenario());
  Rig rig(guest_scenario().chip, {.governor = "performance"});
  const auto peer = make_peer(rig, "frequency");
  rig.start("mix");
  const Figures figures = rig.run(guest_scenario().duration);
  fmt::print("{}", format_figures(figures));
  EXPECT_NEAR(figures.peak_c(), simulated.domains[0].peak_c, 0.7);
  EXPECT_NEAR(figures.domains[0].mean_c, simulated.domains[0].mean_c, 0.2);
  EXPECT_NEAR(figures.watts / simulated.watts, 1, 0.01);
  EXPECT_NEAR(figures.total_work / simulated.work, 1, 0.02);
}

}  // namespace
}  // namespace coolsched::guest
