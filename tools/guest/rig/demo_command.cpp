// coolrig demo: the board's mix under the frequency peer and then under coolschedd.
#include <fmt/format.h>

#include <algorithm>
#include <cmath>
#include <csignal>
#include <filesystem>
#include <memory>

#include "support/error.h"
#include "support/text.h"
#include "tools/guest/rig/commands.h"
#include "tools/guest/rig/daemon.h"
#include "tools/guest/rig/peer.h"
#include "tools/guest/rig/system.h"

namespace coolsched::guest {
namespace {

using namespace std::chrono_literals;

constexpr size_t kChartColumns = 60;

void show_progress(const Rig& rig, Nanos elapsed) {
  const auto bar = static_cast<size_t>(std::max(0.0, rig.true_c() - rig.chip().ambient_c));
  fmt::print(stderr, "  {:2.0f} s  {:4.1f} C  {}\n", to_seconds(elapsed), rig.true_c(),
             std::string(bar, '#'));
}

Figures run_the_mix(Rig& rig) {
  rig.start("mix");
  Nanos next_report = 5s;
  return rig.run(guest_scenario().duration, [&](Nanos elapsed) {
    if (elapsed >= next_report) {
      next_report += 5s;
      show_progress(rig, elapsed);
    }
  });
}

// The recorder takes a large part of an emulated CPU, so it runs only after the figures are taken.
void record_some_more(Rig& rig, const std::string& trace) {
  constexpr Nanos kRecordedSpan = 12s;
  fmt::print(stderr, "  and {} more, recorded for the report\n", format_duration(kRecordedSpan));
  const std::string draft = fmt::format("{}/demo.trace", kRigFolder);
  Process recorder({"coolctl", "record", "-o", draft});
  rig.run(kRecordedSpan);
  recorder.signal(SIGINT);
  rig.wait_until([&] { return recorder.exit_status().has_value(); }, 1min);
  if (!std::filesystem::exists(draft)) {
    throw Failure("`coolctl record` wrote no trace: " + recorder.err());
  }
  std::filesystem::copy_file(draft, trace, std::filesystem::copy_options::overwrite_existing);
  std::filesystem::remove(draft);
}

Figures demo_frequency_peer(const std::string& trace) {
  Rig rig;
  const std::unique_ptr<Peer> peer = make_peer(rig, "frequency");
  Figures figures = run_the_mix(rig);
  // A paused daemon leaves scheduling to the kernel, and still gives the trace its temperatures.
  const Daemon daemon(rig, {});
  if (rig.execute({"coolctl", "pause"}).status != 0) {
    throw Failure("`coolctl pause` failed in the guest");
  }
  rig.run(3s);
  record_some_more(rig, trace);
  return figures;
}

Figures demo_coolsched(const std::string& trace) {
  Rig rig;
  const Daemon daemon(rig, {});
  Figures figures = run_the_mix(rig);
  record_some_more(rig, trace);
  return figures;
}

// Rows are kRowC apart, and one of them is the cap.
std::string chart(const Figures& peer, const Figures& ours, double cap_c) {
  constexpr double kRowC = 1;
  constexpr long kRowsBelow = 10;
  const auto row_of = [&](double temp_c) { return std::lround((temp_c - cap_c) / kRowC); };
  std::string text;
  for (long row = row_of(std::max({peer.peak_c(), ours.peak_c(), cap_c})); row >= -kRowsBelow;
       --row) {
    std::string line(kChartColumns, row == 0 ? '-' : ' ');
    for (const auto& [figures, mark] : {std::pair(&peer, 'x'), std::pair(&ours, 'o')}) {
      const std::vector<double>& curve = figures->domains[0].curve_c;
      for (size_t column = 0; column < kChartColumns; ++column) {
        if (row_of(curve[column * curve.size() / kChartColumns]) == row) {
          line[column] = mark;
        }
      }
    }
    text += fmt::format("{:4.0f} C |{}{}\n", cap_c + (static_cast<double>(row) * kRowC), line,
                        row == 0 ? " cap" : "");
  }
  return text + fmt::format("       +{}\n        0 s{:^{}}{}\n", std::string(kChartColumns, '-'),
                            "x frequency peer   o coolsched", kChartColumns - 6,
                            format_duration(guest_scenario().duration));
}

std::string comparison(const Figures& peer, const Figures& ours) {
  std::vector<std::vector<std::string>> rows = {{"", "frequency peer", "coolsched"}};
  const auto add = [&](const std::string& label, int decimals, const auto& figure) {
    rows.push_back({label, fmt::format("{:.{}f}", figure(peer), decimals),
                    fmt::format("{:.{}f}", figure(ours), decimals)});
  };
  add("peak temperature, C", 1, std::mem_fn(&Figures::peak_c));
  for (const std::string name : {"hot", "mild"}) {
    add(fmt::format("work of the four {} tasks", name), 2,
        [&](const Figures& figures) { return figures.work(name).work; });
  }
  add("geometric mean of the two", 2, [](const Figures& figures) {
    return std::sqrt(figures.work("hot").work * figures.work("mild").work);
  });
  add("mean MHz", 0, std::mem_fn(&Figures::mhz));
  add("mean watts", 1, std::mem_fn(&Figures::watts));
  add("waker's p99 latency, ms", 2,
      [](const Figures& figures) { return figures.work("waker").latency_p99_ms.value_or(NAN); });
  return format_table(rows);
}

int run_demo(const std::string& folder) {
  const double cap_c = RigOptions().cap_c;
  fmt::print(stderr,
             "Four hot tasks, four mild ones and a waker, on four CPUs with a cap of {} C.\n"
             "First under the frequency peer, a PI controller on the CPUs' frequency limit:\n",
             cap_c);
  const Figures peer = demo_frequency_peer(folder + "/frequency-peer.trace");
  fmt::print(stderr, "Then under coolschedd, which is told only the cap and the sensor:\n");
  const Figures ours = demo_coolsched(folder + "/coolsched.trace");
  fmt::print(
      "\n{}\n{}\nWork is in CPUs at the top frequency. All but the peak are of the second "
      "half.\nThe kernel is real, and the chip is emulated.\n",
      chart(peer, ours, cap_c), comparison(peer, ours));
  return 0;
}

}  // namespace

void add_demo_command(Command& program) {
  const auto folder = std::make_shared<std::string>();
  program.subcommand("demo", "The guest's part of tools/demo")
      .required("FOLDER", *folder, "Where to leave the two traces")
      .action([folder] { return run_demo(*folder); });
}

}  // namespace coolsched::guest
