#include "tools/trace/job_log.h"

#include <algorithm>
#include <cmath>
#include <utility>

namespace coolsched::trace {
namespace {

Tick deadlines_passed(const LiveTask::Spell& spell, Tick finish) {
  return std::max<Tick>(0, finish - spell.woke_at - 1) / spell.deadline;
}

}  // namespace

// A loop that is late goes on to its next job without sleeping. That shows only if it now wakes on
// the beat of its deadlines.
void JobLog::woke(LiveTask& task, Tick now) {
  constexpr Tick kBeatParts = 8;
  if (const auto& spell = task.spell; spell && spell->slept_at) {
    const Tick passed = deadlines_passed(*spell, *spell->slept_at);
    const Tick beat = spell->woke_at + ((passed + 1) * spell->deadline);
    add(task, *spell, *spell->slept_at,
        passed > 0 && std::abs(now - beat) < spell->deadline / kBeatParts);
    task.spell.reset();
  }
  if (!task.spell && task.deadline > 0) {
    task.spell = {.woke_at = now, .deadline = task.deadline, .cpu = task.cpu};
  }
}

void JobLog::end_spell(LiveTask& task, Tick now) {
  const std::optional<LiveTask::Spell> spell = std::exchange(task.spell, std::nullopt);
  if (spell && (spell->slept_at || deadlines_passed(*spell, now) > 0)) {
    add(task, *spell, spell->slept_at.value_or(now), false);
  }
}

void JobLog::ran(LiveTask& task, int cpu, Tick length) {
  constexpr size_t kMostLevels = 256;
  TracedJobs& jobs = run_->jobs;
  if (!task.spell) {
    return;
  }
  const auto found = jobs.cores.find(cpu);
  const StepEvent::Core core = found == jobs.cores.end() ? StepEvent::Core{} : found->second;
  task.spell->work += std::llround(static_cast<double>(length) * core.speed);
  task.spell->cpu = cpu;
  if (jobs.levels.size() < kMostLevels || jobs.levels.contains(core.speed)) {
    TracedJobs::LevelUse& level = jobs.levels[core.speed];
    level = {core.power, level.time + length};
  }
}

void JobLog::step(const StepEvent& step, bool counts) {
  TracedJobs& jobs = run_->jobs;
  for (const StepEvent::CpuGrant& grant : step.grants) {
    if (grant.core) {
      jobs.cores[grant.cpu] = *grant.core;
    }
  }
  for (const StepEvent::Jobs& news : step.jobs) {
    jobs.missed_claimed = jobs.missed_claimed.value_or(0) + (counts ? news.missed : 0);
  }
}

void JobLog::add(const LiveTask& task, const LiveTask::Spell& spell, Tick finish, bool caught_up) {
  const Tick missed = deadlines_passed(spell, finish);
  const Tick count = missed == 0 ? 1 : missed + (caught_up ? 1 : 0);
  const Tick first = spell.woke_at >= 0 ? 0 : (spell.deadline - 1 - spell.woke_at) / spell.deadline;
  if (first >= count) {
    return;
  }
  TracedJobs& jobs = run_->jobs;
  TaskRow& row = run_->tasks.at(static_cast<size_t>(task.row));
  const auto new_misses = static_cast<std::uint64_t>(std::max<Tick>(0, missed - first));
  row.missed = (row.jobs > 0 ? row.missed : 0) + new_misses;
  row.jobs += count - first;
  row.deadline = spell.deadline;
  jobs.count += count - first;
  jobs.missed += new_misses;
  run_->missed = run_->missed.value_or(0) + new_misses;
  for (Tick index = first; index < count && jobs.first.size() < TracedJobs::kMostListed; ++index) {
    const Tick release = spell.woke_at + (index * spell.deadline);
    const Tick due = release + spell.deadline;
    jobs.first.push_back({.release = release,
                          .due = due,
                          .finish = index + 1 < count ? due : finish,
                          .work = spell.work / (count - first),
                          .missed = index < missed,
                          .row = task.row,
                          .cpu = spell.cpu,
                          .heat_c = task.heat_c.value_or(0)});
  }
  // A long run of misses gets marks that are evenly spread.
  constexpr Tick kMostMarks = 1000;
  for (Tick index = first; index < missed; index += 1 + (missed / kMostMarks)) {
    run_->timeline.misses.add({spell.woke_at + ((index + 1) * spell.deadline), 0, task.row});
  }
}

}  // namespace coolsched::trace
