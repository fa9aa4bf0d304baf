// The bench's tables on the reference chip, which has one level: coolschedd beside peers that rest.
#include <fmt/core.h>

#include <cmath>

#include "tools/guest/rig/contest.h"
#include "tools/guest/rig/daemon.h"
#include "tools/guest/rig/fields.h"

namespace coolsched::guest {
namespace {

using namespace std::chrono_literals;

Contest mix_contest(std::string name, std::string title, std::vector<Contender> contenders,
                    const ChipSpec& chip = guest_scenario().chip) {
  const auto measure = [](Rig& rig) -> std::vector<double> {
    rig.start("mix");
    const Figures figures = rig.run(40s);
    return {figures.peak_c(), figures.busy, figures.work("hot").share,
            figures.work("waker").latency_p99_ms.value_or(NAN), daemon_percent(figures)};
  };
  return {std::move(name),
          std::move(title),
          std::move(contenders),
          {{"peak C", 1}, {"work", 3, "PI"}, {"hot", 2}, {"p99 ms", 2, "kernel"}, {"daemon %", 1}},
          measure,
          chip};
}

std::vector<double> measure_hot(Rig& rig) {
  rig.start("hot:heat=90");
  const Figures figures = rig.run(40s);
  return {figures.peak_c(), figures.budget_used(), daemon_percent(figures)};
}

std::vector<double> measure_spin(Rig& rig) {
  rig.start("spin:heat=10:count=2");
  const Figures figures = rig.run(20s);
  return {figures.work("spin").rounds_per_s, daemon_percent(figures)};
}

std::vector<double> measure_pipe(Rig& rig) {
  rig.start("pipe:heat=10:kind=pingpong");
  const Figures figures = rig.run(6s);
  return {figures.work("pipe").rounds_per_s, daemon_percent(figures)};
}

std::vector<double> measure_idle(Rig& rig) {
  const CostFigures cost = rig.run(20s).daemon.value_or(CostFigures{});
  return {cost.wakeups_per_s, 100 * cost.cpu_share, cost.resident_mb};
}

std::vector<Contender> slot_sweep() {
  std::vector<Contender> sweep;
  for (const char* slot : {"2ms", "5ms", "10ms", "20ms", "50ms"}) {
    sweep.push_back({slot, "", poles_flags({}) + Words{"--slot", slot}});
  }
  return sweep;
}

std::vector<Contender> pi_sweep() {
  std::vector<Contender> sweep;
  for (const char* period : {"20ms", "100ms"}) {
    for (const char* kp : {"0.05", "0.1", "0.15"}) {
      for (const char* ki : {"0.03", "0.1", "0.3"}) {
        const std::string peer = fmt::format("pi:period={}:kp={}:ki={}", period, kp, ki);
        sweep.push_back({peer, peer});
      }
    }
  }
  return sweep;
}

}  // namespace

std::vector<Contest> reference_contests() {
  const Contender kernel = {"kernel", "kernel"};
  const Contender ours = {"coolsched", ""};
  const Contender with_poles = {"coolsched, poles given", "", poles_flags({})};
  const std::vector<Contender> all = {
      kernel, {"4 s steps", "step"}, {"PI", "pi"}, with_poles, ours};
  const Column cost = {"daemon %", 2};
  return {
      mix_contest("mix", "The mix on the reference chip", all),
      {"hot", "Heat 90 alone", all, {{"peak C", 1}, {"budget", 3, "PI"}, cost}, measure_hot},
      {"spin",
       "Far below the cap: two CPU-bound tasks",
       {kernel, ours},
       {{"rounds/s", 0, "kernel"}, cost},
       measure_spin},
      {"pipe",
       "Far below the cap: pipe ping-pong",
       {kernel, ours},
       {{"round trips/s", 0, "kernel"}, cost},
       measure_pipe},
      {"idle",
       "The daemon on an idle machine",
       {ours},
       {{"wake-ups/s", 1}, cost, {"resident MB", 1}},
       measure_idle},
      mix_contest("coarse", "The mix with the coarse sensor",
                  {{"PI", "pi:poll=1s:kp=0.02:ki=0.01"}, with_poles, ours},
                  with_coarse_sensor(guest_scenario().chip)),
      mix_contest("slots", "The mix by slot length, poles given", slot_sweep()),
      mix_contest("pi", "The mix by the PI controller's settings", pi_sweep()),
  };
}

}  // namespace coolsched::guest
