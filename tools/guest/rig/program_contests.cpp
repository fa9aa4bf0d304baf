// The bench's tables of real programs: beside hot work on the board, and far below the cap.
#include <fmt/core.h>

#include "tools/guest/rig/contest.h"
#include "tools/guest/rig/programs.h"
#include "tools/guest/rig/system.h"

namespace coolsched::guest {
namespace {

using namespace std::chrono_literals;

constexpr const char* kFourHot = "hot:watts=10:count=4";
constexpr Nanos kWarmUp = 20s;

std::vector<double> measure_redis(Rig& rig) {
  // Debian's redis-server is this link, and a service that would start on the host.
  rig.shell("ln -sf $(which redis-check-rdb) /run/redis-server");
  rig.start(
      "server:command=exec /run/redis-server --port 0 --unixsocket /run/redis.sock --save '' >&-");
  rig.start(kFourHot);
  rig.run(kWarmUp);
  // Requests a second, then the mean, least, p50, p95, p99 and most of their latencies.
  const std::vector<double> served = figures_after(
      rig.shell("redis-benchmark -s /run/redis.sock -c 4 -n 20000 -t get --csv", 1h), "GET");
  return {rig.peak_c() - rig.cap_c(), served.at(0), served.at(3), served.at(5), served.at(6)};
}

// The build is in a cgroup with a weight of 1, as under `systemd-run -p CPUWeight=1`.
std::vector<double> measure_make(Rig& rig) {
  write_attribute(make_cgroup("build") + "/cpu.weight", "1");
  start_build(rig, {.name = "build", .watts = 10, .cgroup = "build"});
  rig.start("foreground:watts=10");
  const Figures figures = rig.run(30s);
  return {figures.peak_c() - rig.cap_c(), figures.work("foreground").work,
          figures.work("build").work, figures.budget_used(), files_built()};
}

Outcome run_in_a_cgroup(Rig& rig, const std::string& command) {
  return rig.shell(fmt::format("echo 0 >{}/cgroup.procs && {}", make_cgroup("a/b"), command), 1h);
}

// After the stressor's name come its count, three times, and its count a second.
std::vector<double> measure_switch(Rig& rig) {
  const Outcome outcome = run_in_a_cgroup(
      rig, "stress-ng --switch 8 -t 4 --metrics-brief 2>&1 | grep -m1 '] switch  *[0-9]'");
  return {figures_after(outcome, "switch").at(4)};
}

std::vector<double> measure_hackbench(Rig& rig) {
  constexpr double kMessages = 4 * 20 * 20 * 100;  // groups, senders, receivers, loops
  return {kMessages / figures_after(run_in_a_cgroup(rig, "hackbench -g 4 -l 100"), "Time:").at(0)};
}

std::vector<double> measure_crowd(Rig& rig) {
  rig.time_waits();
  rig.start("crowd:heat=90:count=500");
  rig.run(10s);  // they start
  const Figures figures = rig.run(30s);
  return {rig.peak_c() - rig.cap_c(), figures.budget_used(), figures.longest_queued_s(),
          figures.longest_wait_s(), daemon_percent(figures)};
}

}  // namespace

std::vector<Contest> program_contests(const std::string& governor) {
  const Contender ours = {"coolsched", ""};
  const Column over = {"peak - cap", 1};
  const ChipSpec& chip = guest_scenario().chip;
  if (!chip.has_levels()) {
    const std::vector<Contender> both = {{"kernel", "kernel"}, ours};
    const ChipSpec eight = {.domains = {parse_domain("0-7")}};
    return {{"switch",
             "Far below the cap, on 8 CPUs: stress-ng --switch",
             both,
             {{"switches/s", 0, "kernel"}},
             measure_switch,
             eight},
            {"hackbench",
             "Far below the cap, on 8 CPUs: hackbench",
             both,
             {{"messages/s", 0, "kernel"}},
             measure_hackbench,
             eight},
            {"crowd",
             "500 hot tasks on one CPU",
             {ours},
             {over, {"budget", 2}, {"longest queued s", 2}, {"longest wait s", 2}, {"daemon %", 1}},
             measure_crowd}};
  }
  const std::vector<Contender> both = {{"frequency", "frequency"}, ours};
  return {{"redis",
           "redis beside four hot tasks",
           both,
           {over,
            {"requests/s", 0, "frequency"},
            {"p50 ms", 2},
            {"p99 ms", 2, "frequency"},
            {"most ms", 1}},
           measure_redis,
           chip,
           governor},
          {"make",
           "A hot task beside make -j4 at a cgroup weight of 1",
           both,
           {over, {"foreground", 2, "frequency"}, {"build", 2}, {"budget", 2}, {"files", 0}},
           measure_make,
           chip,
           governor}};
}

}  // namespace coolsched::guest
