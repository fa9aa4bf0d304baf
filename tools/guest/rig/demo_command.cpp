// coolrig demo: the mix under the kernel's scheduler and then under ours.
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
#include "tools/guest/rig/system.h"

namespace coolsched::guest {
namespace {

using namespace std::chrono_literals;

constexpr Nanos kDemoSpan = 24s;
constexpr size_t kChartColumns = 60;

void show_progress(const Rig& rig, Nanos elapsed) {
  const auto bar = static_cast<size_t>(std::max(0.0, rig.true_c() - rig.chip().ambient_c));
  fmt::print(stderr, "  {:2.0f} s  {:4.1f} C  {}\n", to_seconds(elapsed), rig.true_c(),
             std::string(bar, '#'));
}

// A paused daemon leaves scheduling to the kernel, and still gives the trace its temperatures.
Figures run_and_record(bool paused, const std::string& trace) {
  Rig rig;
  const Daemon daemon(rig, {});
  if (paused && rig.execute({"coolctl", "pause"}).status != 0) {
    throw Failure("`coolctl pause` failed in the guest");
  }
  const std::string draft = fmt::format("{}/demo.trace", kRigFolder);
  Process recorder({"taskset", "-c", "0", "coolctl", "record", "-o", draft});
  rig.run(1s);
  rig.start("mix");
  Nanos next_report = 3s;
  Figures figures = rig.run(kDemoSpan, [&](Nanos elapsed) {
    if (elapsed >= next_report) {
      next_report += 3s;
      show_progress(rig, elapsed);
    }
  });
  recorder.signal(SIGINT);
  rig.wait_until([&] { return recorder.exit_status().has_value(); }, 1min);
  if (!std::filesystem::exists(draft)) {
    throw Failure("`coolctl record` wrote no trace: " + recorder.err());
  }
  std::filesystem::copy_file(draft, trace, std::filesystem::copy_options::overwrite_existing);
  std::filesystem::remove(draft);
  return figures;
}

// Rows are kRowC apart, and one of them is the cap.
std::string chart(const Figures& kernel, const Figures& ours, double cap_c) {
  constexpr double kRowC = 3;
  const auto row_of = [&](double temp_c) { return std::lround((temp_c - cap_c) / kRowC); };
  std::string text;
  for (long row = row_of(std::max(kernel.peak_c(), cap_c)); row >= row_of(45); --row) {
    std::string line(kChartColumns, row == 0 ? '-' : ' ');
    for (const auto& [figures, mark] : {std::pair(&kernel, 'x'), std::pair(&ours, 'o')}) {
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
                            "x kernel's scheduler   o coolsched", kChartColumns - 6,
                            format_duration(kDemoSpan));
}

std::string comparison(const Figures& kernel, const Figures& ours) {
  std::vector<std::vector<std::string>> rows = {{"", "kernel", "coolsched"}};
  const auto add = [&](const std::string& label, int decimals, const auto& figure) {
    rows.push_back({label, fmt::format("{:.{}f}", figure(kernel), decimals),
                    fmt::format("{:.{}f}", figure(ours), decimals)});
  };
  add("peak temperature, C", 1, std::mem_fn(&Figures::peak_c));
  for (const WorkSpec& work : parse_work("mix")) {
    add(fmt::format("CPU share of {} (heat {})", work.name, work.heat_on({})), 2,
        [&](const Figures& figures) { return figures.work(work.name).share; });
  }
  add("idle", 2, std::mem_fn(&Figures::idle));
  add("waker's p99 latency, ms", 2,
      [](const Figures& figures) { return figures.work("waker").latency_p99_ms.value_or(NAN); });
  return format_table(rows);
}

int run_demo(const std::string& folder) {
  fmt::print(stderr, "A hot task, a cool task and a waker under the kernel's own scheduler:\n");
  const Figures kernel = run_and_record(true, folder + "/kernel.trace");
  fmt::print(stderr,
             "The same under coolschedd, which is told only the cap of {} C and the sensor:\n",
             RigOptions().cap_c);
  const Figures ours = run_and_record(false, folder + "/coolsched.trace");
  fmt::print("\n{}\n{}\nShares and latency are of the second half. The chip is emulated.\n",
             chart(kernel, ours, RigOptions().cap_c), comparison(kernel, ours));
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
