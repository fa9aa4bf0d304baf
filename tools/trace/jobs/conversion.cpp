#include "tools/trace/jobs/conversion.h"

#include <fmt/core.h>

#include <algorithm>
#include <cmath>
#include <functional>
#include <map>
#include <tuple>
#include <utility>

#include "support/error.h"
#include "support/text.h"

namespace coolsched::trace {
namespace {

// By row: the median of the jobs that were in time.
std::map<int, Tick> usual_works(const std::vector<TracedJob>& jobs) {
  std::map<int, std::vector<Tick>> works;
  for (const TracedJob& job : jobs) {
    if (!job.missed) {
      works[job.row].push_back(job.work);
    }
  }
  std::map<int, Tick> usual;
  for (auto& [row, all] : works) {
    const auto middle = all.begin() + (std::ssize(all) / 2);
    std::ranges::nth_element(all, middle);
    usual[row] = *middle;
  }
  return usual;
}

// A job takes a whole slot at least, so short jobs need short slots. The solver's time grows as
// those shrink.
Tick choose_slot(const std::vector<TracedJob>& jobs, const std::map<int, Tick>& usual) {
  constexpr Tick kFewestSlots = 16;
  constexpr Tick kMostSlots = 64;
  Tick deadline = jobs.front().due - jobs.front().release;
  Tick windows = 0;
  for (const TracedJob& job : jobs) {
    deadline = std::min(deadline, job.due - job.release);
    windows += job.due - job.release;
  }
  Tick slot = deadline / kFewestSlots;
  for (const auto& [row, work] : usual) {
    slot = std::min(slot, std::max(work, deadline / kMostSlots));
  }
  return std::max(slot, 1 + (2 * windows / kMostWork));
}

// The top level, and the few that the jobs used most.
Levels levels_used(const TracedJobs& jobs) {
  constexpr size_t kMost = 3;
  constexpr int kSpeedSteps = 20;
  constexpr int kShareSteps = 100;
  std::vector<std::pair<double, TracedJobs::LevelUse>> used(jobs.levels.begin(), jobs.levels.end());
  std::ranges::sort(used, std::greater{},
                    [](const auto& level) { return std::pair(level.second.time, level.first); });
  used.resize(std::min(used.size(), kMost));
  std::ranges::sort(used, std::greater{}, [](const auto& level) { return level.first; });
  std::vector<Level> levels(1);
  for (const auto& [speed, use] : used) {
    const Level level{
        Number(std::llround(std::ceil(speed * kSpeedSteps)), kSpeedSteps),
        Number(std::max(1LL, std::llround(std::floor(use.power * kShareSteps))), kShareSteps)};
    if (level.speed < levels.back().speed && level.heat_share < levels.back().heat_share) {
      levels.push_back(level);
    }
  }
  return Levels(std::move(levels));
}

Number rounded(double value, std::int64_t denominator) {
  return Number(std::llround(value * static_cast<double>(denominator)), denominator);
}

// R - 1, by the slowest of the cores' poles.
double cooling_per_slot(const TracedJobs& jobs, Tick slot) {
  constexpr double kLeast = 1e-5;
  constexpr double kMost = 1000;
  double tau_s = 0;
  for (const auto& [cpu, core] : jobs.cores) {
    tau_s = std::max(tau_s, core.tau_s);
  }
  return tau_s > 0 ? std::clamp(std::expm1(to_seconds(Nanos(slot)) / tau_s), kLeast, kMost) : 1;
}

// Where the job would take the core in the end, in the paper's unit. A CPU with no cap has no heat.
double steady_rise(const RunReport& run, const TracedJob& job) {
  constexpr double kLeastRoomC = 0.1;
  constexpr double kMost = 1e4;
  const auto core = run.jobs.cores.find(job.cpu);
  const double heat_c = run.tasks.at(static_cast<size_t>(job.row)).heat.value_or(job.heat_c);
  return core == run.jobs.cores.end()
             ? 0
             : std::clamp(heat_c / std::max(core->second.room_c, kLeastRoomC), 0.0, kMost);
}

std::vector<std::string> what_is_left_out(const RunReport& run, const std::map<int, Tick>& usual,
                                          Nanos slot) {
  std::vector<std::string> notes{
      "tasks with no deadline, the tasks' weights, and the cost of a switch",
      "moves between CPUs: each job stays on the CPU where it last ran",
      run.jobs.cores.empty() ? "all heat, since no daemon has put its model into this trace"
                             : "heat from other CPUs and from before: each core starts cold, has "
                               "one pole, and goes by "
                               "the daemon's estimates of heat",
      fmt::format("parts of a slot of {}, and all but the levels that the jobs used most",
                  format_duration(slot))};
  const auto any_missed = [&](bool has_usual) {
    return std::ranges::any_of(run.jobs.first, [&](const TracedJob& job) {
      return job.missed && usual.contains(job.row) == has_usual;
    });
  };
  if (any_missed(true)) {
    notes.emplace_back("a missed job's true work: it counts as at least its task's usual work");
  }
  if (any_missed(false)) {
    notes.emplace_back(
        "the work of a task that was never in time: it counts as only what the task got, so the "
        "optimum may be far too high");
  }
  if (run.jobs.first.size() < run.jobs.count) {
    notes.push_back(
        fmt::format("all but the first {} jobs; choose others with --from", run.jobs.first.size()));
  }
  return notes;
}

}  // namespace

Conversion convert_jobs(const RunReport& run, std::optional<Nanos> chosen_slot) {
  if (run.jobs.first.empty()) {
    throw BadInput(
        fmt::format("{}: no task has a deadline and a whole job here; record under `coolctl "
                    "deadline NAME=16ms`, "
                    "or give --deadline NAME=16ms",
                    run.input));
  }
  constexpr std::int64_t kDigits = 10'000'000;
  constexpr double kTausToCool = 20;
  const std::map<int, Tick> usual = usual_works(run.jobs.first);
  const Tick slot = chosen_slot ? chosen_slot->count() : choose_slot(run.jobs.first, usual);
  const double per_slot = cooling_per_slot(run.jobs, slot);
  Conversion made{
      .model = {.cooling = rounded(1 + per_slot, kDigits), .levels = levels_used(run.jobs)},
      .slot = Nanos(slot),
      .left_out = what_is_left_out(run, usual, Nanos(slot))};
  std::vector<TracedJob> traced = run.jobs.first;
  std::ranges::sort(traced, {},
                    [](const TracedJob& job) { return std::tuple(job.cpu, job.release, job.row); });
  int cpu = traced.front().cpu;
  Slot start = 0;
  Slot end = 0;
  Slot all_work = 0;
  for (const TracedJob& job : traced) {
    if (std::exchange(cpu, job.cpu) != job.cpu) {
      start = end + std::llround(std::ceil(kTausToCool / std::log1p(per_slot)));
    }
    const auto its_usual = usual.find(job.row);
    const Tick work =
        job.missed && its_usual != usual.end() ? std::max(job.work, its_usual->second) : job.work;
    const TaskRow& task = run.tasks.at(static_cast<size_t>(job.row));
    // A name that starts with a word of ours is no formula to a spreadsheet.
    made.jobs.push_back(
        {.release = start + (job.release / slot),
         .deadline = start + ((job.due + slot - 1) / slot),
         .heat = rounded(steady_rise(run, job) * per_slot, kDigits),
         .length = std::max<Slot>(1, work / slot),
         .name = fmt::format("CPU {} pid {} {}", cpu, task.id, printable(task.name))});
    made.met += job.missed ? 0 : 1;
    end = std::max(end, made.jobs.back().deadline);
    all_work += made.jobs.back().length;
    if (all_work > kMostWork) {
      throw BadInput(
          fmt::format("{}: the jobs pass the limit of {} slots of work; give a longer --slot, or "
                      "an earlier --to",
                      run.input, kMostWork));
    }
  }
  return made;
}

}  // namespace coolsched::trace
