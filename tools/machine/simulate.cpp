#include "tools/machine/simulate.h"

#include <fmt/core.h>

#include <algorithm>
#include <map>

#include "tools/machine/chip.h"
#include "tools/machine/frequency_peer.h"
#include "tools/machine/runqueues.h"

namespace coolsched::machine {
namespace {

std::vector<DomainSpec> what_a_user_would_give(const Scenario& scenario) {
  std::vector<DomainSpec> specs;
  specs.reserve(scenario.chip.domains.size());
  for (const ChipSpec::Domain& domain : scenario.chip.domains) {
    specs.push_back({.sensor = fmt::format("sensor{}", specs.size()),
                     .cpus = domain.cpus,
                     .is_bound = domain.package,
                     .samples_on_read = scenario.chip.samples_on_read,
                     .poles = scenario.poles_given ? scenario.chip.all_poles() : Poles{},
                     .poles_given = scenario.poles_given});
  }
  return specs;
}

std::vector<CpufreqSpec> what_sysfs_would_show(const Scenario& scenario) {
  std::vector<CpufreqSpec> specs;
  for (const CpuSet& cpus :
       scenario.chip.has_levels() ? scenario.chip.cpufreq_policies() : std::vector<CpuSet>()) {
    const size_t top = scenario.chip.top_level();
    specs.push_back({.cpus = cpus, .lowest = scenario.uses_levels ? 0 : top, .highest = top});
    for (const Level& level : scenario.chip.levels) {
      specs.back().levels_mhz.push_back(level.mhz);
    }
  }
  return specs;
}

std::vector<MeterSpec> what_powercap_would_show(const Scenario& scenario) {
  std::vector<MeterSpec> specs;
  for (size_t i = 0; scenario.uses_meter && i < scenario.chip.meters.size(); ++i) {
    specs.push_back({fmt::format("package-{}", i), scenario.chip.meters[i].cpus});
  }
  return specs;
}

class Simulation {
 public:
  explicit Simulation(const Scenario& scenario)
      : scenario_(&scenario),
        cpu_count_(scenario.chip.cpu_count()),
        governor_(cpu_count_, what_a_user_would_give(scenario), scenario.tuning, {}),
        chip_(scenario.chip, scenario.tuning.seed),
        queues_(scenario, cpu_count_, governor_) {
    for (const Event& event : scenario.events) {
      events_.emplace(event.at, event);
    }
    outcome_.domains.resize(scenario.chip.domains.size());
    outcome_.overshoot_c = -kAnyHeat;
  }

  Outcome run(const Watcher& watch) {
    governor_.set_cpufreq(what_sysfs_would_show(*scenario_));
    governor_.set_meters(what_powercap_would_show(*scenario_));
    apply_due_events();
    sit_out_pause();
    read_all_sensors();
    while (now_ < scenario_->duration) {
      queues_.report(now_);
      const Plan& plan = governor_.step(now_);
      ++outcome_.steps;
      set_limits(plan);
      bool step_again = false;
      for (const std::uint32_t domain : plan.sensors_to_read) {
        step_again = governor_.observe(domain, chip_.read(domain)) || step_again;
      }
      for (size_t meter = 0; meter < governor_.machine().meters.size(); ++meter) {
        step_again = governor_.observe_energy(meter, chip_.read_joules(meter)) || step_again;
      }
      if (watch) {
        watch(now_, chip_.temp_c(0), governor_);
      }
      constexpr Nanos kTimeToRead = std::chrono::microseconds(500);
      follow(plan, now_ + (step_again ? kTimeToRead : plan.length));
      sit_out_pause();
    }
    return summed_up();
  }

  Outcome run_frequency_peer() {
    FrequencyPeer peer(scenario_->chip, scenario_->tuning.cap_c);
    const size_t cpufreq_policies = scenario_->chip.cpufreq_policies().size();
    const Plan open{
        .grants = std::vector<Grant>(cpu_count_, {.ceiling_c = kAnyHeat, .reason = Reason::kOpen})};
    while (now_ < scenario_->duration) {
      queues_.report(now_);
      ++outcome_.steps;
      double hottest_c = -kAnyHeat;
      for (size_t domain = 0; domain < outcome_.domains.size(); ++domain) {
        hottest_c = std::max(hottest_c, chip_.read(domain).value_or(governor_.tuning().cap_c));
      }
      peer.set_cap(governor_.tuning().cap_c);
      const int limit_mhz = peer.step(hottest_c);
      for (size_t policy = 0; policy < cpufreq_policies; ++policy) {
        queues_.set_limit(policy, limit_mhz);
      }
      follow(open, now_ + FrequencyPeer::kPeriod);
    }
    return summed_up();
  }

 private:
  void read_all_sensors() {
    for (size_t domain = 0; domain < outcome_.domains.size(); ++domain) {
      governor_.observe(domain, chip_.read(domain));
    }
  }

  void set_limits(const Plan& plan) {
    for (size_t policy = 0; policy < plan.limits_mhz.size(); ++policy) {
      queues_.set_limit(
          policy,
          static_cast<int>(plan.limits_mhz[policy].value_or(scenario_->chip.levels.back().mhz)));
    }
  }

  void sit_out_pause() {
    while (paused_ && now_ < scenario_->duration) {
      queues_.report(now_);
      governor_.coast(now_);
      set_limits(governor_.plan());
      constexpr Nanos kBetweenReadings = std::chrono::milliseconds(500);
      const Nanos next_event = events_.empty() ? Nanos::max() : events_.begin()->first;
      follow({.grants = governor_.plan().grants}, std::min(now_ + kBetweenReadings, next_event));
      queues_.report(now_);
      governor_.coast(now_);
      // A daemon that is paused from the start stands for one that starts late.
      if (outcome_.steps > 0) {
        read_all_sensors();
      }
    }
  }

  void follow(const Plan& plan, Nanos until) {
    constexpr Nanos kGrain = std::chrono::milliseconds(10);
    while (now_ < until &&
           queues_.busiest_since_report() < plan.busy_limit.value_or(Nanos::max())) {
      const Nanos span = std::min(until - now_, kGrain);
      chip_.advance(span, queues_.run(plan.grants, now_, span));
      now_ += span;
      measure(span);
      apply_due_events();
    }
  }

  void apply_due_events() {
    for (; !events_.empty() && events_.begin()->first <= now_; events_.erase(events_.begin())) {
      apply(events_.begin()->second);
    }
  }

  void apply(const Event& event) {
    chip_.set_ambient(event.ambient_c.value_or(chip_.spec().ambient_c));
    if (event.cooling) {
      chip_.set_cooling(*event.cooling);
    }
    if (event.sensor) {
      chip_.set_fault(*event.sensor);
    }
    if (event.meter) {
      chip_.set_fault(*event.meter);
    }
    paused_ = event.paused.value_or(paused_);
    queues_.apply(event);
    Tuning tuning = governor_.tuning();
    tuning.cap_c = event.cap_c.value_or(tuning.cap_c);
    governor_.tune(tuning);
  }

  void measure(Nanos span) {
    const double cap_c = governor_.tuning().cap_c;
    const bool counts = now_ > scenario_->duration / 2;
    const double weight_s = counts ? to_seconds(span) : 0;
    measured_s_ += weight_s;
    outcome_.watts += weight_s * chip_.watts();
    for (size_t index = 0; index < outcome_.domains.size(); ++index) {
      Outcome::Domain& domain = outcome_.domains[index];
      const double temp_c = chip_.temp_c(index);
      domain.peak_c = std::max(domain.peak_c, temp_c);
      domain.mean_c += weight_s * temp_c;
      const double budget_c = cap_c - chip_.spec().ambient_c;
      domain.budget_used +=
          budget_c > 0 ? weight_s * (temp_c - chip_.spec().ambient_c) / budget_c : 0;
      outcome_.overshoot_c = std::max(outcome_.overshoot_c, temp_c - cap_c);
    }
    if (!counts) {
      first_half_.clear();
      for (const Runqueues::Process& process : queues_.processes()) {
        first_half_.push_back(process.totals);
      }
    }
  }

  Outcome summed_up() {
    for (size_t index = 0; index < outcome_.domains.size(); ++index) {
      Outcome::Domain& domain = outcome_.domains[index];
      domain.mean_c /= measured_s_;
      domain.budget_used /= measured_s_;
      domain.poles = governor_.machine().domains[index].model.filter().poles();
      outcome_.budget_used = std::max(outcome_.budget_used, domain.budget_used);
    }
    first_half_.resize(queues_.processes().size());
    TaskId id = 0;
    for (const Work& work : scenario_->work) {
      Outcome::Task& task = outcome_.tasks.emplace_back(Outcome::Task{.name = work.name});
      for (int copy = 0; copy < work.count; ++copy, ++id) {
        const Runqueues::Process& process = queues_.processes()[id];
        task.heat_c = process.work.heat_c;
        task.share += to_seconds(process.totals.runtime - first_half_[id].runtime) / measured_s_;
        task.work += (process.totals.work_s - first_half_[id].work_s) / measured_s_;
        task.mhz += (process.totals.mhz_s - first_half_[id].mhz_s) / measured_s_;
        if (process.started) {
          const Estimate heat = governor_.heat_at_home(id);
          task.learnt_c += heat.mean / work.count;
          task.sigma_c += heat.sigma / work.count;
          if (governor_.tasks().is_known(governor_.tasks()[id])) {
            const auto home = governor_.machine().cpus[process.cpu].domain();
            const double true_c = process.work.heat_c * chip_.gain(home);
            ++task.known;
            task.within +=
                std::abs(heat.mean - true_c) <= Estimate::kNineInTen * heat.sigma ? 1 : 0;
            task.errors += true_c > 0 ? std::abs(heat.mean / true_c - 1) : 0;
          }
          const Nanos wait = std::max(process.longest_wait, now_ - process.waiting_since);
          task.longest_wait_s = std::max(task.longest_wait_s, to_seconds(wait));
        }
      }
      outcome_.busy += task.share / cpu_count_;
      outcome_.work += task.work;
      outcome_.mhz += task.mhz;
      task.mhz = task.share > 0 ? task.mhz / task.share : 0;
    }
    outcome_.mhz = outcome_.busy > 0 ? outcome_.mhz / (outcome_.busy * cpu_count_) : 0;
    outcome_.watts /= measured_s_;
    return outcome_;
  }

  const Scenario* scenario_;
  int cpu_count_;
  Governor governor_;
  Chip chip_;
  Runqueues queues_;
  std::multimap<Nanos, Event> events_;
  Nanos now_{};
  bool paused_ = false;
  Outcome outcome_;
  double measured_s_ = 0;
  std::vector<Runqueues::Totals> first_half_;  // by process
};

}  // namespace

Outcome simulate(const Scenario& scenario, const Watcher& watch) {
  return Simulation(scenario).run(watch);
}

Outcome simulate_frequency_peer(const Scenario& scenario) {
  return Simulation(scenario).run_frequency_peer();
}

}  // namespace coolsched::machine
