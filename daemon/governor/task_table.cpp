#include "daemon/governor/task_table.h"

#include <algorithm>
#include <cmath>
#include <map>
#include <utility>

#include "daemon/governor/constants.h"

namespace coolsched {
namespace {

// Run time after which a program is learnt apart from its family, and a task from its program.
constexpr double kProgramStandsAloneS = 0.03;
constexpr double kTaskStandsAloneS = 0.15;

}  // namespace

void TaskTable::identify(TaskId id, const Identity& identity) {
  tasks_.resize(std::max<size_t>(tasks_.size(), id + 1));
  // A task can be repriced when it is reported, and again in the scan.
  repriced.reserve(2 * tasks_.capacity());
  runs.reserve(2 * tasks_.capacity());
  Task& task = tasks_[id];
  if (!task.live) {
    task = {.live = true};
    task.allowed.set();
  } else if (task.identity.comm == identity.comm) {
    heats_.release(task.family);
  } else {
    retire_sources(task);
  }
  if (task.heat_c < 0 || task.identity.comm != identity.comm) {
    task.source = task.program = heats_.program(identity.comm);
    task.own = heats_.task(id);
  }
  task.family = heats_.family(identity.family, identity.family_id);
  set_deadline(id, identity.deadline);
  if (std::exchange(task.identity, identity).task_class != identity.task_class) {
    if (identity.task_class == TaskClass::kBackground) {
      weights_.expect_background();
    }
    weigh(task);
    repriced.push_back(id);
  }
  task.has_rule = identity.rule_c.has_value();
  choose_source(task);
  reprice(id);
}

// The counts start afresh with each deadline, and so does what is known of the jobs.
void TaskTable::set_deadline(TaskId id, std::optional<Nanos> deadline) {
  Task& task = tasks_[id];
  if (task.identity.deadline == deadline) {
    return;
  }
  std::erase(with_deadlines_, id);
  if (deadline) {
    with_deadlines_.push_back(id);
  }
  task.jobs = Jobs(deadline.value_or(Nanos::zero()));
  repriced.push_back(id);
}

void TaskTable::report_jobs(TaskId id, const JobReport& report, Nanos now) {
  job_count_ += report.count;
  tasks_[id].jobs.learn(report, now);
}

void TaskTable::choose_source(Task& task) {
  if (task.source != task.own) {
    const Source& program = heats_[task.program];
    const bool stands_alone = program.measured || program.runtime_s > kProgramStandsAloneS;
    task.source = stands_alone ? task.program : task.family;
  }
}

double TaskTable::likely_c(const Task& task) const {
  if (task.has_rule) {
    return task.heat_c;
  }
  const double mean_c = std::max(heats_.likely_c(task.source), local_heat_c(task));
  return heats_[task.source].filters > 0 || !is_capped(task)
             ? mean_c
             : mean_c * machine_->domains[machine_->cpus[task.cpu].domain()].model.untracked_part();
}

// A task gets a faster level than its neighbours only as far as it is known to be cooler. And it
// gets there slowly, so that if the estimate is wrong the sensor tells before the core is hot.
void TaskTable::update_upper_bound(Task& task, Nanos now) const {
  const double fallen = 1 + (kUpperFallPerS * to_seconds(now - std::exchange(task.upper_at, now)));
  task.upper_c =
      task.has_rule
          ? task.heat_c
          : std::max(task.upper_c / fallen,
                     likely_c(task) + (kUpperSigmas * heats_.estimate(task.source).sigma));
}

void TaskTable::set_affinity(TaskId id, const CpuSet& allowed) {
  tasks_[id].allowed = allowed;
  tasks_[id].pinned = allowed.count() == 1;
}

void TaskTable::hold(TaskId id, bool held) {
  tasks_[id].held = held;
  repriced.push_back(id);
  update_contention(id);
}

void TaskTable::set_probed(TaskId id, bool probed) {
  tasks_[id].probed = probed;
  tasks_[id].probes += probed ? 1 : 0;
  repriced.push_back(id);
}

Nanos TaskTable::period(const Task& task) {
  constexpr double kAtNiceZeroS = 0.1;
  constexpr double kLongestS = 2;
  return from_seconds(std::min(kAtNiceZeroS / task.weight, kLongestS));
}

void TaskTable::report(TaskId id, const TaskReport& report, Nanos now) {
  Task& task = tasks_[id];
  task.nice_weight = report.weight;
  task.group = report.group;
  weigh(task);
  task.reach = report.reach;
  task.waits_for_quota = report.waits_for_quota;
  task.exempt = report.exempt;
  task.exiting = report.exiting;
  if (!std::exchange(task.real_time, report.real_time) && report.real_time && is_known(task)) {
    for (const std::uint32_t index : machine_->cpus[report.cpu].domains()) {
      machine_->domains[index].model.expect_real_time(task.heat_c);
    }
  }
  const bool ran = report.ran > Nanos::zero();
  task.runtime += report.ran;
  task.failed_picks = ran ? 0 : task.failed_picks;
  for (const auto& [cpu, length] : {std::pair(report.moved_from, report.ran_before),
                                    {report.ran_on, report.ran - report.ran_before}}) {
    if (length > Nanos::zero()) {
      const Nanos waited = cpu == report.ran_on ? report.waited : Nanos::zero();
      runs.push_back({id, cpu, length, waited, task.heat_c, likely_c(task)});
      bill(task, cpu, to_seconds(length), now);
    }
  }
  task.cpu = report.cpu;
  task.lead_s = report.lead_s;
  if (ran || !task.runnable) {
    task.deadline = report.waiting_since.value_or(now) + period(task);
  }
  task.waiting_since = report.waiting_since.value_or(Task::kNotWaiting);
  task.ran_since_waking =
      std::min(now - report.woke_at,
               report.ran + (report.woke_at == task.woke_at ? task.ran_since_waking : Nanos()));
  task.wakes += std::exchange(task.woke_at, report.woke_at) != report.woke_at ? 1 : 0;
  task.runnable = report.runnable;
  choose_source(task);
  reprice(id);
  update_contention(id);
}

void TaskTable::weigh(Task& task) const {
  task.weight = weights_.share(task.group, task.identity.task_class).weight_of(task.nice_weight);
}

void TaskTable::reweigh(Nanos now) {
  if (weights_.empty()) {
    return;
  }
  weights_.clear();
  for (const TaskId id : contenders_) {
    const Task& task = tasks_[id];
    weights_.add(task.group, task.nice_weight, task.identity.task_class, task.is_busy(now));
  }
  weights_.settle();
  for (const TaskId id : contenders_) {
    weigh(tasks_[id]);
  }
}

// `learner` is the model that learns the task's heat where it ran.
template <typename Model>
void TaskTable::note_run(Task& task, Model& learner, double ran_s, Nanos now) {
  choose_source(task);
  heats_[task.own].add_run(ran_s, to_seconds(now));
  if (task.source != task.own) {
    heats_[task.program].add_run(ran_s, to_seconds(now));
  }
  if (task.source == task.family) {
    heats_[task.family].add_run(ran_s, to_seconds(now));
  }
  if (task.source == task.program && heats_[task.own].runtime_s > kTaskStandsAloneS &&
      learner.single_out(heats_, task.own, task.program)) {
    task.source = task.own;
  }
}

void TaskTable::bill(Task& task, int cpu_number, double ran_s, Nanos now) {
  const CpuState& cpu = machine_->cpus[cpu_number];
  if (!cpu.capped()) {
    return;
  }
  const std::optional<std::uint32_t> meter = machine_->learning_meter(cpu_number);
  if (meter) {
    note_run(task, machine_->meters[*meter], ran_s, now);
    machine_->meters[*meter].bill(heats_, task.source, ran_s, cpu.speed);
  }
  for (const std::uint32_t index : cpu.domains()) {
    DomainModel& model = machine_->domains[index].model;
    const DomainModel::Where where{cpu.core_in(index), cpu.speed};
    if (model.is_metered()) {
      model.bill_watts(heats_.watts(task.source), ran_s, where);
    } else if (task.has_rule || index != cpu.domain()) {
      model.bill_known(task.heat_c, ran_s, where);
    } else {
      note_run(task, model, ran_s, now);
      model.bill(heats_, task.source, ran_s, where);
    }
  }
}

void TaskTable::untrack(SourceId source) {
  for (auto domain = machine_->domains.begin();
       heats_[source].filters > 0 && domain != machine_->domains.end(); ++domain) {
    domain->model.drop(heats_, source);
  }
  for (MeterModel& meter : machine_->meters) {
    meter.drop(heats_, source);
  }
}

// What was learnt of the task lives on in its program, and of a brief one's program in its family.
void TaskTable::retire_sources(const Task& task) {
  if (task.source == task.own) {
    untrack(task.own);
    if (heats_[task.program].users == 1) {
      untrack(task.program);
    }
    heats_.pass_on(task.own, task.program);
  } else if (task.source == task.program && heats_[task.own].runtime_s > 0) {
    heats_.pass_on(task.program, task.family);
  }
  heats_.release(task.program);
  heats_.release(task.family);
}

void TaskTable::remove(TaskId id) {
  Task& task = tasks_[id];
  retire_sources(task);
  set_deadline(id, std::nullopt);
  task.live = task.runnable = false;
  update_contention(id);
}

void TaskTable::update_contention(TaskId id) {
  Task& task = tasks_[id];
  const bool contends = task.runnable && !task.exempt && !task.held;
  if (contends && !task.contender_index) {
    task.contender_index = static_cast<std::uint32_t>(contenders_.size());
    contenders_.push_back(id);
  } else if (!contends && task.contender_index) {
    const std::uint32_t index = *task.contender_index;
    contenders_[index] = contenders_.back();
    tasks_[contenders_[index]].contender_index = index;
    contenders_.pop_back();
    task.contender_index.reset();
  }
}

std::string_view TaskTable::heat_source(const Task& task) const {
  if (task.has_rule) {
    return "rule";
  }
  if (!heats_.is_known(task.source)) {
    return "unknown";
  }
  constexpr std::array<std::string_view, 4> kByKind{"cgroup", "parent", "program", "learnt"};
  return kByKind.at(static_cast<size_t>(heats_[task.source].kind));
}

std::vector<Learnt::Program> TaskTable::programs() const {
  // A program's running tasks know better than its record, which hears from them when they exit.
  std::map<std::string, Estimate, std::less<>> running;
  for (const Task& task : tasks_) {
    if (task.live && task.source == task.own && heats_.is_known(task.own)) {
      Estimate& hottest = running[std::string(text_of(task.identity.comm))];
      const Estimate heat = heats_.estimate(task.own);
      hottest = heat.mean >= hottest.mean ? heat : hottest;
    }
  }
  std::vector<Learnt::Program> programs = heats_.programs();
  std::erase_if(programs, [&](const Learnt::Program& old) { return running.contains(old.comm); });
  for (const auto& [comm, heat] : running) {
    programs.push_back({comm, heat.mean, heat.sigma});
  }
  return programs;
}

}  // namespace coolsched
