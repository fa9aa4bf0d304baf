#include "daemon/governor/prober.h"

#include <algorithm>

namespace coolsched {

void Prober::nominate(const TaskTable& tasks, const Shortlist& shortlist, TaskId id, Nanos now) {
  const Task& task = tasks[id];
  const std::uint32_t index = machine_->cpus[task.cpu].domain();
  const Domain& domain = machine_->domains[index];
  Probe& probe = probes_[index];
  constexpr Nanos kBusyFor = std::chrono::milliseconds(200);
  ++probe.rivals;
  // Where levels hold the cap, a task that has a CPU to itself runs all the time anyway.
  const bool levels_hold = domain.has_levels && !domain.throttling(now);
  const bool runs_anyway = levels_hold && shortlist.queue(task.cpu).length == 1;
  // A heat is worth the others' wait only once somebody has been held back.
  if (!domain.limiting(now)) {
    return;
  }
  // A light task would pay for its probe with a long wait.
  if (probe.under_way || runs_anyway || shortlist.is_light(task) || now < probe.next_at ||
      task.has_rule || task.source != task.own || now - task.woke_at < kBusyFor ||
      !domain.model.tracks(task.own)) {
    return;
  }
  // Levels need only a rough idea of who is hotter, since nobody waits while they hold the cap.
  const double clear_spread = levels_hold ? 0.3 : 0.12;
  const Estimate heat = tasks.heats().estimate(task.own);
  const double fair_part_c = domain.budget.part_c;
  if (heat.sigma < clear_spread * std::max(heat.mean, fair_part_c / 2)) {
    return;
  }
  // A probe that taught little is not repeated at the others' cost.
  const auto rank = [&](const Task& of) {
    const Estimate its = tasks.heats().estimate(of.own);
    return (its.mean + 1) * (1 + of.probes) - its.sigma;
  };
  if (!probe.task || rank(task) < rank(tasks[*probe.task])) {
    probe.task = id;
  }
}

void Prober::start(Probe& probe, Domain& domain, const Tuning& tuning, Nanos now) {
  constexpr double kShortestS = 0.5;
  constexpr double kPeriods = 1.2;
  const Nanos length =
      std::min(from_seconds(std::max(kShortestS, kPeriods * domain.model.sensor().period_s())),
               tuning.max_wait / 2);
  probe.under_way = true;
  probe.until = now + length;
  probe.next_at = probe.until + std::max(probe.pause, length);
  probe.pause = std::min(probe.pause * 3 / 2, kLongestPause);
  last_until_ = std::max(last_until_, probe.until);

  // While a CPU never idles, a warmer room and cooler tasks look the same, so after a warm start
  // the first probes begin with a rest. Unknown poles would leave the same doubt, rest or no rest.
  constexpr double kClearAmbientC = 1.2;
  constexpr int kMostRests = 5;
  if (domain.model.spec().poles_given && probe.rests < kMostRests &&
      domain.model.filter().ambient_sigma_c() > kClearAmbientC) {
    ++probe.rests;
    domain.rests_until = now + length / 2;
  }
}

void Prober::probe(TaskTable& tasks, Shortlist& shortlist, const Tuning& tuning, Nanos now) {
  for (Probe& probe : probes_) {
    probe.under_way = probe.under_way && now < probe.until && probe.task &&
                      tasks[*probe.task].contender_index &&
                      machine_->cpus[tasks[*probe.task].cpu].capped();
    probe.task = probe.under_way ? probe.task : std::nullopt;
    probe.rivals = 0;
  }
  for (const Entry& entry : shortlist.entries()) {
    nominate(tasks, shortlist, entry.id, now);
  }
  for (size_t index = 0; index < probes_.size(); ++index) {
    Probe& probe = probes_[index];
    const SensorMonitor& sensor = machine_->domains[index].model.sensor();
    if (!probe.task || probe.rivals < 2 || sensor.state() != SensorState::kOk) {
      continue;
    }
    if (!probe.under_way) {
      start(probe, machine_->domains[index], tuning, now);
      ++tasks[*probe.task].probes;
    }
    shortlist.promote(tasks, *probe.task, Reason::kProbe);
  }
}

void Prober::hurry(size_t domain, Nanos now) {
  Probe& probe = probes_[domain];
  probe.pause = std::max(kShortestPause, probe.pause / 2);
  probe.next_at = std::min(probe.next_at, std::max(now, probe.until) + probe.pause);
}

}  // namespace coolsched
