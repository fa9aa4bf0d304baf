// coolrig bench: coolschedd and its peers, on the same chips and workloads.
#include <fmt/format.h>

#include <algorithm>
#include <cmath>
#include <memory>

#include "support/error.h"
#include "support/text.h"
#include "tools/guest/rig/commands.h"
#include "tools/guest/rig/daemon.h"
#include "tools/guest/rig/fields.h"
#include "tools/guest/rig/peer.h"

namespace coolsched::guest {
namespace {

using namespace std::chrono_literals;

struct Contender {
  std::string label;
  std::string peer;  // coolschedd if empty
  Words flags;
};

// A cold chip under one contender.
class Arena {
 public:
  Arena(const Contender& contender, const ChipSpec& chip, int seed)
      : rig(chip, {.seed = static_cast<std::uint64_t>(seed)}) {
    if (contender.peer.empty()) {
      daemon_.emplace(rig, contender.flags);
    } else {
      peer_ = make_peer(rig, contender.peer);
    }
  }

  Figures run(std::string_view work, Nanos span) {
    rig.start(work);
    return rig.run(span);
  }

  Rig rig;

 private:
  std::unique_ptr<Peer> peer_;
  std::optional<Daemon> daemon_;
};

struct Column {
  std::string title;
  int decimals;
  std::string baseline;  // the label of the contender to give a ratio to, if any
};

// One table. `measure` gives a value for each column, or NAN where there is none.
struct Contest {
  std::string name;
  std::string title;
  std::vector<Contender> contenders;
  std::vector<Column> columns;
  std::function<std::vector<double>(Arena&)> measure;
  ChipSpec chip = guest_scenario().chip;
};

double daemon_percent(const Figures& figures) {
  return figures.daemon ? 100 * figures.daemon->cpu_share : NAN;
}

Contest mix_contest(std::string name, std::string title, std::vector<Contender> contenders,
                    const ChipSpec& chip = guest_scenario().chip) {
  const auto measure = [](Arena& arena) -> std::vector<double> {
    const Figures figures = arena.run("mix", 40s);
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

std::vector<double> measure_hot(Arena& arena) {
  const Figures figures = arena.run("hot:heat=90", 40s);
  return {figures.peak_c(), figures.budget_used(), daemon_percent(figures)};
}

std::vector<double> measure_spin(Arena& arena) {
  const Figures figures = arena.run("spin:heat=10:count=2", 20s);
  return {figures.work("spin").rounds_per_s, daemon_percent(figures)};
}

std::vector<double> measure_pipe(Arena& arena) {
  const Figures figures = arena.run("pipe:heat=10:kind=pingpong", 6s);
  return {figures.work("pipe").rounds_per_s, daemon_percent(figures)};
}

std::vector<double> measure_hackbench(Arena& arena) {
  constexpr double kMessages = 2 * 20 * 20 * 100;  // groups, senders, receivers, loops
  const Words hackbench = {"taskset", "-c", "1", "hackbench", "-g", "2", "-l", "100"};
  arena.rig.execute(hackbench, 1h);  // warms the caches
  const std::string out = arena.rig.execute(hackbench, 1h).out;
  const size_t at = out.find("Time:");
  if (at == std::string::npos) {
    throw Failure("hackbench gave no time; install rt-tests");
  }
  return {kMessages / require_number(trim(std::string_view(out).substr(at + 5)))};
}

std::vector<double> measure_idle(Arena& arena) {
  const CostFigures cost = arena.rig.run(20s).daemon.value_or(CostFigures{});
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

std::vector<Contest> contests() {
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
      {"hackbench",
       "Far below the cap: hackbench",
       {kernel, ours},
       {{"messages/s", 0, "kernel"}},
       measure_hackbench},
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

// One contender's values in one column, sorted.
using Sample = std::vector<double>;

double median(const Sample& sample) {
  return (sample[(sample.size() - 1) / 2] + sample[sample.size() / 2]) / 2;
}

std::vector<Sample> sample(const Contest& contest, const Contender& contender, int runs) {
  std::vector<Sample> columns(contest.columns.size());
  for (int run = 1; run <= runs; ++run) {
    fmt::print(stderr, "{}: {}, run {} of {}\n", contest.name, contender.label, run, runs);
    Arena arena(contender, contest.chip, run);
    const std::vector<double> values = contest.measure(arena);
    for (size_t i = 0; i < columns.size(); ++i) {
      columns[i].insert(std::ranges::upper_bound(columns[i], values[i]), values[i]);
    }
  }
  return columns;
}

std::string format_sample(const Sample& sample, int decimals) {
  if (std::isnan(sample.front())) {
    return "";
  }
  const std::string middle = fmt::format("{:.{}f}", median(sample), decimals);
  return sample.size() == 1 ? middle
                            : fmt::format("{0} ({1:.{3}f}-{2:.{3}f})", middle, sample.front(),
                                          sample.back(), decimals);
}

std::string hold(const Contest& contest, int runs) {
  std::vector<std::vector<Sample>> samples;
  std::vector<std::vector<std::string>> rows = {{""}};
  for (const Contender& contender : contest.contenders) {
    samples.push_back(sample(contest, contender, runs));
    rows.push_back({contender.label});
  }
  for (size_t i = 0; i < contest.columns.size(); ++i) {
    const Column& column = contest.columns[i];
    const size_t base = std::ranges::find(contest.contenders, column.baseline, &Contender::label) -
                        contest.contenders.begin();
    rows[0].push_back(column.title);
    if (base < samples.size()) {
      rows[0].push_back("/ " + column.baseline);
    }
    for (size_t row = 0; row < samples.size(); ++row) {
      rows[row + 1].push_back(format_sample(samples[row][i], column.decimals));
      if (base < samples.size()) {
        rows[row + 1].push_back(
            fmt::format("{:.3f}", median(samples[row][i]) / median(samples[base][i])));
      }
    }
  }
  return fmt::format("\n{}: median (least-most) of {}\n{}", contest.title, runs,
                     format_table(rows));
}

struct BenchOptions {
  std::string runs = "3";
  Words names;
};

int run_bench(const BenchOptions& options) {
  const double runs = require_number(options.runs);
  if (runs < 1 || runs > 1000) {
    throw BadInput("--runs is out of range; give 1 to 1000");
  }
  const std::vector<Contest> all = contests();
  std::vector<Contest> chosen;
  for (const std::string& name : options.names.empty()
                                     ? Words{"mix", "hot", "spin", "hackbench", "pipe", "idle"}
                                     : options.names) {
    const auto found = std::ranges::find(all, name, &Contest::name);
    if (found == all.end()) {
      throw BadInput(fmt::format("{} is no table; see --help", quote(name)));
    }
    chosen.push_back(*found);
  }
  for (const Contest& contest : chosen) {
    fmt::print("{}", hold(contest, static_cast<int>(runs)));
    std::fflush(stdout);
  }
  return 0;
}

}  // namespace

void add_bench_command(Command& program) {
  const auto options = std::make_shared<BenchOptions>();
  program.subcommand("bench", "Measure coolschedd beside its peers")
      .option("--runs", options->runs, "Of each contender, each with other sensor noise")
      .option("TABLE", options->names,
              "mix, hot, spin, hackbench, pipe, idle (all by default); coarse, slots, pi")
      .action([options] { return run_bench(*options); });
}

}  // namespace coolsched::guest
