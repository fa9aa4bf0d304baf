// The bench's tables on the board: coolschedd beside the tools that lower the frequency.
#include <cmath>

#include "tools/guest/rig/contest.h"

namespace coolsched::guest {
namespace {

using namespace std::chrono_literals;

Figures run_to_the_end(Rig& rig, const Words& work) {
  for (const std::string& each : work) {
    rig.start(each);
  }
  return rig.run(guest_scenario().duration);
}

std::vector<double> measure_four_hot(Rig& rig) {
  const Figures figures = run_to_the_end(rig, {"hot:watts=10:count=4"});
  return {figures.peak_c() - rig.cap_c(), figures.total_work, figures.mhz, figures.watts,
          daemon_percent(figures)};
}

std::vector<double> measure_idling(Rig& rig) {
  const Figures figures = run_to_the_end(rig, {"hot:watts=10:count=4"});
  return {figures.peak_c() - rig.cap_c(), figures.budget_used(), figures.total_work,
          daemon_percent(figures)};
}

std::vector<double> measure_board_mix(Rig& rig) {
  const Figures figures = run_to_the_end(rig, {"mix"});
  const double hot = figures.work("hot").work;
  const double mild = figures.work("mild").work;
  return {figures.peak_c() - rig.cap_c(),
          hot,
          mild,
          std::sqrt(hot * mild),
          figures.work("waker").latency_p99_ms.value_or(NAN),
          daemon_percent(figures)};
}

std::vector<double> measure_foreground(Rig& rig) {
  const Figures figures =
      run_to_the_end(rig, {"foreground:watts=10", "background:watts=10:count=3:nice=19"});
  return {figures.peak_c() - rig.cap_c(), figures.work("foreground").work,
          figures.work("background").work, figures.budget_used()};
}

// The busy task comes after a rest, so the governor must raise its level. The light load comes
// after the busy task, so the governor must lower it again.
std::vector<double> measure_far_below(Rig& rig) {
  rig.run(2s);
  rig.start("busy:watts=3");
  const double speed = rig.run(6s).work("busy").work;
  rig.workload("busy").stop();
  rig.start("light:kind=waker:count=4:run=1ms:pause=10ms");
  const Figures light = rig.run(10s);
  return {speed, light.watts, light.mhz};
}

}  // namespace

std::vector<Contest> board_contests(const std::string& governor) {
  const Contender ours = {"coolsched", ""};
  const std::vector<Contender> all = {
      {"thermald", "thermald"}, {"step_wise", "step_wise"}, {"frequency", "frequency"}, ours};
  const Column over = {"peak - cap", 1};
  const Column cost = {"daemon %", 1};
  const std::vector<Column> hot = {over, {"work", 2, "frequency"}, {"MHz", 0}, {"W", 1}, cost};
  const ChipSpec& chip = guest_scenario().chip;
  if (!chip.shared_frequency.empty()) {
    return {{"shared", "Four hot tasks on one cpufreq policy", all, hot, measure_four_hot, chip,
             "performance"}};
  }
  std::vector<Contest> contests = {
      {"four-hot", "Four hot tasks", all, hot, measure_four_hot, chip, governor},
      {"idling",
       "Four hot tasks, with --frequency off",
       {{"coolsched", "", {"--frequency", "off"}}},
       {over, {"budget", 3}, {"work", 2}, cost},
       measure_idling,
       chip,
       governor},
      {"board-mix",
       "The board's mix",
       all,
       {over,
        {"hot", 2},
        {"mild", 2},
        {"geometric mean", 2, "frequency"},
        {"p99 ms", 2, "frequency"},
        cost},
       measure_board_mix,
       chip,
       governor},
      {"foreground",
       "A hot task beside three at nice 19",
       all,
       {over, {"foreground", 2, "frequency"}, {"background", 2}, {"budget", 2}},
       measure_foreground,
       chip,
       governor}};
  for (const char* each : {"schedutil", "ondemand", "performance"}) {
    contests.push_back(
        {"far-below",
         "Far below the cap",
         {{"kernel", "kernel"}, ours},
         {{"busy task's speed", 3, "kernel"}, {"light load's W", 3, "kernel"}, {"its MHz", 0}},
         measure_far_below,
         chip,
         each});
  }
  return contests;
}

}  // namespace coolsched::guest
