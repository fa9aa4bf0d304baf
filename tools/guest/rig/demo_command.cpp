// coolrig demo: a frame loop beside a build, under the frequency peer, the expert and coolschedd.
#include <fmt/format.h>

#include <algorithm>
#include <cmath>
#include <memory>

#include "support/text.h"
#include "tools/guest/rig/commands.h"
#include "tools/guest/rig/contest.h"
#include "tools/guest/rig/programs.h"
#include "tools/guest/rig/recording.h"

namespace coolsched::guest {
namespace {

using namespace std::chrono_literals;

constexpr auto kUnmeasured = 10s;
constexpr auto kMeasured = 20s;
constexpr auto kRecorded = 3s;
constexpr double kFrameMs = 9;
constexpr const char* kGovernor = "performance";

// As frameloop prints them.
struct FrameFigures {
  double count;
  double missed;
  double p50_ms;
  double p95_ms;
};

struct Result {
  std::string label;
  FrameFigures frames;
  double files;
  double peak_c;
  double frames_mhz;
  double build_mhz;
};

FrameFigures frames_of(const Outcome& outcome) {
  const std::vector<double> told = figures_after(outcome, "ms:");
  return {told.at(0), told.at(1), told.at(2), told.at(3)};
}

// Gives the picture's size, and how long a frame takes on an idle and cool chip.
std::pair<long, double> choose_picture() {
  constexpr long kTrialRows = 20;
  Rig rig(guest_scenario().chip, {.governor = kGovernor});
  const auto time_ms = [&](long rows) {
    return frames_of(
               rig.execute({"setarch", "--short-inode", "frameloop", std::to_string(rows), "1"}))
        .p50_ms;
  };
  const long rows = std::lround(kTrialRows * kFrameMs / time_ms(kTrialRows));
  return {rows, time_ms(rows)};
}

Figures run_with_progress(Rig& rig, Nanos span) {
  Nanos next_report = 2s;
  return rig.run(span, [&](Nanos elapsed) {
    if (elapsed >= next_report) {
      next_report += 2s;
      const auto bar = static_cast<size_t>(std::max(0.0, rig.true_c() - rig.chip().ambient_c));
      fmt::print(stderr, "  {:4.1f} C  {}\n", rig.true_c(), std::string(bar, '#'));
    }
  });
}

// The loop runs three times over: while the chip warms up, for its figures, and for the trace.
Result measure(Rig& rig, const std::string& label, long rows, const std::string& trace) {
  start_build(rig, {.name = "build", .watts = 11, .nice = 19});
  rig.start(
      {.name = "frames",
       .watts = 7,
       .steady = true,
       .command = {"sh", "-c",
                   fmt::format("frameloop {0} {1} >/dev/null; frameloop {0} {2} >/run/frames; "
                               "exec frameloop {0} 60",
                               rows, kUnmeasured.count(), kMeasured.count())}});
  run_with_progress(rig, kUnmeasured);
  const double files_before = files_built();
  const Figures figures = run_with_progress(rig, kMeasured);
  const double files = files_built() - files_before;
  rig.run(1s);
  const FrameFigures frames = frames_of(rig.shell("cat /run/frames"));
  record(rig, kRecorded, label, trace);
  return {
      label, frames, files, rig.peak_c(), figures.work("frames").mhz, figures.work("build").mhz};
}

std::string comparison(const std::vector<Result>& results) {
  std::vector<std::vector<std::string>> rows = {{""}};
  for (const Result& result : results) {
    rows[0].push_back(result.label);
  }
  const auto add = [&](const std::string& label, int decimals, const auto& figure) {
    rows.push_back({label});
    for (const Result& result : results) {
      rows.back().push_back(fmt::format("{:.{}f}", std::invoke(figure, result), decimals));
    }
  };
  add("frame loop: frames missed, %", 1,
      [](const Result& result) { return 100 * result.frames.missed / result.frames.count; });
  add("frame loop: median frame, ms", 1, [](const Result& result) { return result.frames.p50_ms; });
  add("frame loop: p95 frame, ms", 1, [](const Result& result) { return result.frames.p95_ms; });
  add(fmt::format("build: files in {}", format_duration(kMeasured)), 0, &Result::files);
  add("chip: peak, C", 1, &Result::peak_c);
  add("chip: MHz under the frame loop", 0, &Result::frames_mhz);
  add("chip: MHz under the build", 0, &Result::build_mhz);
  return format_table(rows);
}

int run_demo(const std::string& folder) {
  const auto [rows, alone_ms] = choose_picture();
  fmt::print(stderr,
             "A frame loop beside `make -j4` at nice 19, on four CPUs with a cap of {} C.\n",
             RigOptions().cap_c);
  const std::vector<std::pair<Contender, std::string>> contenders = {
      {{"frequency peer", "frequency"}, "a PI controller sets one frequency limit for all CPUs"},
      {{"expert", "expert:foreground=frames"},
       "the frame loop is pinned to CPU 0, and the build to the others, which alone are limited"},
      {{"coolsched", ""}, "it is told only the cap and the sensor, and nothing is pinned"}};
  std::vector<Result> results;
  for (const auto& [contender, about] : contenders) {
    fmt::print(stderr, "{}: {}\n", contender.label, about);
    std::string file = contender.label + ".trace";
    std::ranges::replace(file, ' ', '-');
    Rig rig(guest_scenario().chip, {.governor = kGovernor});
    const Contending contending(rig, contender);
    results.push_back(measure(rig, contender.label, rows, folder + "/" + file));
  }
  fmt::print(
      "\n{}\nA frame is due every 16 ms, and takes {:.1f} ms on an idle, cool chip. The loop times "
      "itself.\nThe kernel and the programs are real, and the chip is emulated.\n",
      comparison(results), alone_ms);
  return 0;
}

}  // namespace

void add_demo_command(Command& program) {
  const auto folder = std::make_shared<std::string>();
  program.subcommand("demo", "The guest's part of tools/demo")
      .required("FOLDER", *folder, "Where to leave the traces")
      .action([folder] { return run_demo(*folder); });
}

}  // namespace coolsched::guest
