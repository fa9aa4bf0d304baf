// On a chip with levels, programs really are slower at a lower frequency.
#include <fmt/core.h>

#include "tools/guest/rig/cpufreq.h"
#include "trial.h"

namespace coolsched::guest {
namespace {

class BoardBrake : public testing::Test {
 protected:
  static void limit(int cpu, int mhz) {
    write_attribute(cpufreq_file(cpu, "scaling_max_freq"), std::to_string(1000 * mhz));
  }

  // The rounds that a shell loop on each of these CPUs does in the same half second.
  std::vector<double> rounds_on(const std::string& cpus, bool steady = false) {
    const std::string name = fmt::format("loops{}", ++runs_);
    const std::string script = fmt::format(
        R"(start=$((${{EPOCHREALTIME/./}} + 500000))
           count() {{
             taskset -pc $1 $BASHPID >/dev/null
             while ((${{EPOCHREALTIME/./}} < start)); do :; done
             for ((n = 0; ${{EPOCHREALTIME/./}} < start + 500000; ++n)); do :; done
             printf "$n " >/run/{1}.$1
           }}
           for cpu in {0}; do count $cpu & done; wait; cat /run/{1}.* >/run/{1})",
        cpus, name);
    Process& loops =
        rig.start({.name = name, .steady = steady, .command = {"bash", "-c", script}}).process();
    EXPECT_TRUE(rig.wait_until([&] { return loops.exit_status().has_value(); }, 10s));
    const std::string rounds = rig.shell("cat /run/" + name).out;
    fmt::print("on {}: {}\n", cpus, rounds);
    return numbers_in(rounds);
  }

  Rig rig{guest_scenario().chip, {.governor = "performance"}};

 private:
  int runs_ = 0;
};

TEST_F(BoardBrake, SlowsAShellLoopAsItsCpusFrequency) {
  const double at_the_top = rounds_on("1").at(0);
  for (const int mhz : {1608, 1200, 816, 408}) {
    limit(1, mhz);
    EXPECT_NEAR(rounds_on("1").at(0) / at_the_top / (mhz / 1800.0), 1, 0.03) << mhz;
  }
  EXPECT_NEAR(rounds_on("2").at(0) / at_the_top, 1, 0.03) << "another CPU keeps its speed";
}

// With no brake each would have from a seventh to a third of its speed alone.
TEST_F(BoardBrake, HoldsSteadyProgramsNearTheirOwnSpeedsWhileAllCpusAreBusy) {
  const double alone = rounds_on("1", true).at(0);
  const std::array mhz = {1800, 1608, 1416, 1200};
  for (int cpu = 0; cpu < 4; ++cpu) {
    limit(cpu, mhz.at(cpu));
  }
  const std::vector<double> rounds = rounds_on("0 1 2 3", true);
  for (int cpu = 0; cpu < 4; ++cpu) {
    EXPECT_NEAR(rounds.at(cpu) / alone / (mhz.at(cpu) / 1800.0), 1, 0.15) << cpu;
  }
}

TEST_F(BoardBrake, TheRigsOwnWorkloadsSlowExactlyAndAllowForMemory) {
  limit(1, 816);
  limit(2, 816);
  rig.start("frames:kind=waker:run=9ms:pause=16ms:cpus=1");
  rig.start("stream:kind=waker:run=9ms:pause=16ms:cpus=2:memory=0.5");
  const Figures figures = rig.run(2s);
  // All of them, but for one that is ending as the rig reads the counts.
  EXPECT_NEAR(figures.work("frames").jobs.value_or(JobFigures{}).part_missed(), 1, 0.02);
  const JobFigures stream = figures.work("stream").jobs.value_or(JobFigures{});
  EXPECT_EQ(stream.part_missed(), 0);
  EXPECT_NEAR(stream.stretch_p50 / (0.5 + (0.5 * 1800 / 816)), 1, 0.03);
}

}  // namespace
}  // namespace coolsched::guest
