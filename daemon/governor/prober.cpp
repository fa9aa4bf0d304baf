#include "daemon/governor/prober.h"

#include <algorithm>
#include <utility>

#include "daemon/governor/constants.h"

namespace coolsched {

Nanos Prober::length_in(const Domain& domain) const {
  constexpr double kPeriodsToAnswer = 1.2;
  const double answer_s = kPeriodsToAnswer * domain.model.sensor().period_s();
  return from_seconds(domain.model.is_metered() ? kMeterProbeS : std::max(kSensorProbeS, answer_s));
}

// A dip of all the CPUs together would tell no task from another.
bool Prober::dips(int cpu) const {
  const auto policy = machine_->cpus[cpu].cpufreq;
  const auto meter = machine_->learning_meter(cpu);
  return meter && policy && machine_->cpufreq[*policy].has_choice() &&
         (machine_->meters[*meter].spec().cpus & ~machine_->cpufreq[*policy].spec().cpus).any();
}

// The task may be far hotter than it is taken to be, and the upper level would add to that.
void Prober::lower_levels(const TaskTable& tasks) {
  for (const Probe& probe : probes_) {
    if (!probe.task) {
      continue;
    }
    const int cpu = tasks[*probe.task].cpu;
    if (const auto index = machine_->cpus[cpu].cpufreq) {
      Cpufreq& policy = machine_->cpufreq[*index];
      policy.round_down();
      if (dips(cpu)) {
        policy.keep_under(0);
      }
    }
  }
}

// The one that may be coolest goes first, since its run costs the least.
void Prober::nominate(const TaskTable& tasks, TaskId id, Nanos now) {
  const Task& task = tasks[id];
  Probe& probe = probes_[machine_->cpus[task.cpu].domain()];
  if (now < probe.next_at || !task.is_busy(now) ||
      (!dips(task.cpu) && (*demands_)[task.cpu].busy.weight <= task.weight)) {
    return;
  }
  const Estimate heat = tasks.heats().estimate(task.own);
  const auto rank = [&](const Task& of) {
    const Estimate its = tasks.heats().estimate(of.own);
    return ((its.mean + 1) * (1 + of.probes)) - its.sigma;
  };
  if (!task.has_rule && task.source == task.own && tasks.heats()[task.own].filters > 0 &&
      heat.sigma > kProbeSpread * heat.mean &&
      (!probe.nominee || rank(task) < rank(tasks[*probe.nominee]))) {
    probe.nominee = id;
  }
}

void Prober::probe(TaskTable& tasks, Nanos now) {
  bool is_due = false;
  for (size_t index = 0; index < probes_.size(); ++index) {
    Probe& probe = probes_[index];
    if (probe.task && now >= probe.until) {
      tasks.set_probed(*std::exchange(probe.task, std::nullopt), false);
    }
    probe.nominee.reset();
    is_due = is_due || (now >= probe.next_at && machine_->domains[index].limiting(now));
  }
  for (const TaskId id : is_due ? tasks.contenders() : std::span<const TaskId>()) {
    if (tasks.is_capped(tasks[id])) {
      nominate(tasks, id, now);
    }
  }
  for (size_t index = 0; index < probes_.size(); ++index) {
    Probe& probe = probes_[index];
    Domain& domain = machine_->domains[index];
    if (probe.nominee && domain.limiting(now) &&
        domain.model.sensor().state() == SensorState::kOk) {
      const Nanos length = length_in(domain);
      probe.task = probe.nominee;
      probe.until = now + length;
      probe.next_at = probe.until + from_seconds(probe.pauses * to_seconds(length));
      // A meter's probes are short, and there is one to make for each CPU.
      const double growth = domain.model.is_metered() ? domain.per_cpu(1) : 0.5;
      probe.pauses = std::min(probe.pauses * (1 + growth), kLongestProbePause);
      tasks.set_probed(*probe.task, true);
      // While a CPU never idles, a warmer room and cooler tasks look the same, so after a warm
      // start the first probes begin with a rest. Unknown poles would leave the same doubt, rest or
      // no rest.
      if (domain.model.spec().poles_given &&
          domain.model.filter().ambient_sigma_c() > kUnsureAmbientC &&
          ++probe.rests <= kAmbientRests) {
        domain.rests_until = now + (length / 2);
      }
    }
  }
}

void Prober::hurry(size_t domain, Nanos now) {
  Probe& probe = probes_[domain];
  probe.pauses = std::max(1.0, probe.pauses / 2);
  const Nanos pause = from_seconds(probe.pauses * to_seconds(length_in(machine_->domains[domain])));
  probe.next_at = std::min(probe.next_at, std::max(now, probe.until) + pause);
}

}  // namespace coolsched
