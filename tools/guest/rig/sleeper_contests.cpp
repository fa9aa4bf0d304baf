// The bench's tables of tasks that sleep or wait for each other, and of a busy task beside them.
// The first ones take their tasks from the scenario of the same name.
#include <fmt/core.h>

#include <cmath>

#include "tools/guest/rig/contest.h"
#include "tools/guest/rig/programs.h"

namespace coolsched::guest {
namespace {

using namespace std::chrono_literals;

Figures run_the_scenario(Rig& rig) {
  rig.start("mix");
  return rig.run(guest_scenario().duration);
}

std::vector<double> measure_jobs(Rig& rig) {
  const Figures figures = run_the_scenario(rig);
  const WorkFigures& periodic = figures.workloads.at(0);
  const JobFigures jobs = periodic.jobs.value_or(JobFigures{});
  return {figures.peak_c() - rig.cap_c(), 100 * jobs.part_missed(), jobs.stretch_p50,
          jobs.stretch_p95, figures.total_work - periodic.work};
}

std::vector<double> measure_barrier(Rig& rig) {
  const Figures figures = run_the_scenario(rig);
  const WorkFigures& threads = figures.workloads.at(0);
  const double rounds_per_s = threads.rounds_per_s / guest_scenario().work.at(0).count;
  return {figures.peak_c() - rig.cap_c(), rounds_per_s, rounds_per_s / threads.share};
}

std::vector<double> measure_on_off(Rig& rig) {
  const Figures figures = run_the_scenario(rig);
  return {figures.peak_c() - rig.cap_c(), figures.total_work, figures.mhz};
}

std::vector<double> measure_messages(Rig& rig) {
  rig.start("hackbench:watts=2:kind=named");
  const double before = number_after("/proc/stat", "ctxt");
  const Outcome outcome = rig.shell("taskset -c 2 hackbench -g 2 -l 100", 1h);
  return {1 / figures_after(outcome, "Time:").at(0), number_after("/proc/stat", "ctxt") - before};
}

std::vector<double> measure_busy_task(Rig& rig) {
  rig.start("busy:watts=4:cpus=2");
  rig.run(500ms);  // its start is no wait
  const WorkFigures busy = rig.run(8s).work("busy");
  return {busy.share, 1000 * busy.longest_wait_s};
}

std::vector<double> measure_beside_kernel_threads(Rig& rig) {
  const auto scan = [&](int run, int pause_ms) {
    rig.shell(
        fmt::format("cd /sys/kernel/mm; echo {} >ksm/run; echo {} | tee ksm/sleep_millisecs "
                    "transparent_hugepage/khugepaged/*_sleep_millisecs",
                    run, pause_ms));
  };
  rig.start("pages:command=exec oddjob pages");
  rig.run(1s);
  rig.shell("for thread in $(pgrep 'ksmd|khugepaged'); do taskset -pc 2 $thread; done");
  scan(1, 0);
  std::vector<double> figures = measure_busy_task(rig);
  scan(0, 10'000);
  return figures;
}

// The other CPUs send, and steer every packet to this one.
std::vector<double> measure_beside_softirqs(Rig& rig) {
  rig.shell("echo 4 >/sys/class/net/lo/queues/rx-0/rps_cpus");
  for (const int cpu : {0, 1, 3}) {
    rig.start(fmt::format("flood{0}:cpus={0}:command=exec oddjob flood", cpu));
  }
  return measure_busy_task(rig);
}

// The hog takes each of the task's two CPUs in turn.
std::vector<double> measure_beside_real_time(Rig& rig) {
  rig.start("busy:watts=4:cpus=1-2");
  rig.run(500ms);
  constexpr int kTurns = 4;
  std::vector<double> figures(2);
  for (int turn = 0; turn < kTurns; ++turn) {
    const std::string hog = fmt::format("hog{}", turn);
    rig.start(fmt::format("{}:watts=4:rt=1:cpus={}", hog, 2 - (turn % 2)));
    const WorkFigures busy = rig.run(2s).work("busy");
    rig.workload(hog).stop();
    figures = {figures[0] + (busy.share / kTurns),
               std::max(figures[1], 1000 * busy.longest_wait_s)};
  }
  return figures;
}

std::vector<Contest> starving_contests(bool at_the_cap) {
  std::vector<Contest> contests;
  const auto add = [&](const std::string& rival, const auto& measure) {
    contests.push_back({at_the_cap ? "starving-hot" : "starving",
                        fmt::format("A busy task on one CPU with {}, {}", rival,
                                    at_the_cap ? "at the cap" : "far below the cap"),
                        {{"frequency", "frequency"}, {"coolsched", ""}},
                        {{"share", 3, "frequency"}, {"longest wait ms", 0}},
                        [=](Rig& rig) {
                          if (at_the_cap) {
                            rig.start("hot:watts=14:count=3:cpus=0,1,3");
                            rig.run(10s);
                          }
                          return measure(rig);
                        },
                        guest_scenario().chip,
                        "performance"});
  };
  for (const int count : {4, 16, 60}) {
    add(fmt::format("a ring of {}", count), [=](Rig& rig) {
      rig.start(fmt::format("ring:watts=4:cpus=2:kind=ring:run=50us:count={}", count));
      return measure_busy_task(rig);
    });
  }
  add("ksmd and khugepaged", measure_beside_kernel_threads);
  add("a flood of network softirqs", measure_beside_softirqs);
  add("a real-time hog, and free to move", measure_beside_real_time);
  return contests;
}

}  // namespace

std::vector<Contest> sleeper_contests() {
  const ChipSpec& chip = guest_scenario().chip;
  const Contender frequency = {"frequency", "frequency"};
  const Contender ours = {"coolsched", ""};
  const Column over = {"peak - cap", 1};
  std::vector<Contest> contests = starving_contests(false);
  std::ranges::move(starving_contests(true), std::back_inserter(contests));
  const auto add = [&](Contest contest) {
    contest.governor = "performance";
    contests.push_back(std::move(contest));
  };
  for (const auto& [name, title] : {std::pair{"frames", "9 ms in every 16, beside nice 19 work"},
                                    {"bursts", "30 ms in every 200, beside nice 19 work"},
                                    {"bursts-equal", "30 ms in every 200, with nothing niced"}}) {
    add({name,
         title,
         {frequency, {"expert", "expert:foreground=" + guest_scenario().work.at(0).name}, ours},
         {over, {"missed %", 1}, {"stretch p50", 2}, {"p95", 2}, {"others' work", 2, "expert"}},
         measure_jobs});
  }
  add({"barrier",
       "Four threads at a spinning barrier",
       {{"no cap", "kernel"}, frequency, {"coolsched, no levels", "", {"--frequency", "off"}}},
       {over, {"rounds/s", 0}, {"rounds/CPU s", 0, "no cap"}},
       measure_barrier});
  std::vector<Contender> limits = {frequency, ours};
  for (size_t level = chip.levels.size() / 2; level < chip.levels.size(); ++level) {
    const int mhz = chip.levels[level].mhz;
    limits.push_back({fmt::format("{} MHz", mhz), fmt::format("fixed:mhz={}", mhz)});
  }
  add({"on-off",
       "Hot work that is on for 1 s and off for 1 s",
       limits,
       {over, {"work", 2, "frequency"}, {"MHz", 0}},
       measure_on_off});
  add({"messages",
       "Far below the cap: hackbench on one CPU",
       {frequency, ours},
       {{"runs/s", 2, "frequency"}, {"switches", 0, "frequency"}},
       measure_messages});
  return contests;
}

}  // namespace coolsched::guest
