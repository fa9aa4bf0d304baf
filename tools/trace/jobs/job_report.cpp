#include "tools/trace/jobs/job_report.h"

#include <fmt/core.h>

#include <algorithm>
#include <cmath>

#include "tools/trace/thermal_log.h"

namespace coolsched::trace {
namespace {

// Each job's row.
std::vector<int> add_job_rows(const JobSet& jobs, RunReport& run) {
  std::map<std::string, int, std::less<>> shared;
  std::vector<int> rows;
  for (const Job& job : jobs) {
    const int id = static_cast<int>(rows.size());
    rows.push_back(add_row(run, shared, job.name, id));
    TaskRow& row = run.tasks.at(static_cast<size_t>(rows.back()));
    if (row.id == id) {
      row.heat = job.heat.approx();
    }
    if (row.name.empty()) {
      row.name = row.id == id ? fmt::format("job {}", id) : "(others)";
    }
  }
  return rows;
}

// Plays a schedule into a report.
class Playback {
 public:
  Playback(const JobSet& jobs, const Model& model, RunReport& run)
      : jobs_(&jobs),
        levels_(&levels_of(model)),
        cooling_(model.cooling.approx()),
        run_(&run),
        rows_(add_job_rows(jobs, run)),
        thermal_(run) {
    thermal_.domain("core");
    thermal_.set_cap(0, 1);
    thermal_.read(0, 0, 0);
    run.cpus.push_back({.capped = true});
    for (const Job& job : jobs) {
      wanted_.emplace_back(job.release, job.deadline);
    }
  }

  void play(const Outcome& outcome) {
    std::vector<Slot> waits_since = note_waits(outcome);
    for (size_t i = 0; i < outcome.schedule.size(); ++i) {
      const Turn& turn = outcome.schedule[i];
      idle_until(turn.slot);
      take_turn(turn, outcome.temperatures[i], waits_since[turn.job]);
    }
    idle_until(run_->duration);
    for (const Miss& miss : outcome.missed) {
      const Slot deadline = (*jobs_)[miss.job].deadline;
      TaskRow& row = row_of(miss.job);
      ++row.missed;
      row.longest_wait = std::max(row.longest_wait, deadline - waits_since[miss.job]);
      run_->timeline.misses.add({deadline, 0, rows_[miss.job]});
    }
  }

 private:
  TaskRow& row_of(JobId job) { return run_->tasks.at(static_cast<size_t>(rows_[job])); }

  // A job wants the core until it is done or its deadline comes. Returns each job's release.
  std::vector<Slot> note_waits(const Outcome& outcome) {
    for (const Turn& turn : outcome.schedule) {
      wanted_[turn.job].second = turn.slot + 1;
    }
    for (const Miss& miss : outcome.missed) {
      wanted_[miss.job].second = (*jobs_)[miss.job].deadline;
    }
    std::vector<Slot> releases;
    for (const auto& [release, end] : wanted_) {
      releases.push_back(release);
      run_->duration = std::max(run_->duration, end);
    }
    std::ranges::sort(wanted_, std::greater{});
    return releases;
  }

  void take_turn(const Turn& turn, double temperature, Slot& waits_since) {
    const Job& job = (*jobs_)[turn.job];
    TaskRow& row = row_of(turn.job);
    if (waits_since == job.release) {
      row.latency.add(turn.slot - job.release);
      run_->latency.add(turn.slot - job.release);
    }
    row.longest_wait = std::max(row.longest_wait, turn.slot - waits_since);
    row.ran_capped = ++row.ran;
    ++run_->cpus.front().busy;
    const double heat = levels_->approx_heat_at(job.heat, turn.level);
    run_->timeline.lanes.add(0, {1, rows_[turn.job], static_cast<float>(heat)});
    waits_since = now_ = turn.slot + 1;
    temperature_ = temperature;
    thermal_.read(now_, 0, temperature_);
  }

  void idle_until(Slot end) {
    draw_cooling(end);
    while (now_ < end) {
      for (; !wanted_.empty() && wanted_.back().first <= now_; wanted_.pop_back()) {
        wanted_until_ = std::max(wanted_until_, wanted_.back().second);
      }
      const bool forced = wanted_until_ > now_;
      const Slot next_release = wanted_.empty() ? end : wanted_.back().first;
      const Slot length = std::min(end, forced ? wanted_until_ : next_release) - now_;
      (forced ? run_->cpus.front().forced_idle : run_->cpus.front().idle) += length;
      run_->timeline.lanes.add(0, {length, forced ? Span::kForcedIdle : Span::kIdle});
      now_ += length;
    }
  }

  // Slot by slot at first and then in growing strides, so a gap of 10^12 slots costs little.
  void draw_cooling(Slot end) {
    for (Slot passed = 0; now_ + passed < end;) {
      passed = std::min(passed + 1 + (passed / 4), end - now_);
      thermal_.read(now_ + passed, 0,
                    temperature_ / std::pow(cooling_, static_cast<double>(passed)));
    }
  }

  const JobSet* jobs_;
  const Levels* levels_;
  double cooling_;
  RunReport* run_;
  std::vector<int> rows_;
  ThermalLog thermal_;
  std::vector<std::pair<Slot, Slot>> wanted_;  // from and until; the next to begin is last
  Slot wanted_until_ = 0;
  Slot now_ = 0;
  double temperature_ = 0;
};

}  // namespace

RunReport report_on_jobs(const JobSet& jobs, const Outcome& outcome, const Model& model) {
  RunReport run{.simulated = true, .missed = outcome.missed.size(), .completed = outcome.completed};
  Playback(jobs, model, run).play(outcome);
  finish(run.timeline);
  return run;
}

}  // namespace coolsched::trace
