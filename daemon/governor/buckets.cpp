#include "daemon/governor/buckets.h"

#include <algorithm>

#include "daemon/governor/constants.h"

namespace coolsched {

// Divides the room that the planned heats leave under a limit. Returns whether there is any. A CPU
// gets an even part, or its sleepers' part of all that wake in the domain if that is more.
bool Buckets::share_out_room(const Domain& domain, double limit_c, Nanos span,
                             double Spare::* spare_c) {
  const DomainModel::Forecast end =
      domain.model.forecast(limit_c - domain.in_hand_c, to_seconds(span));
  const auto heat_c = [&](int cpu) {
    return prices_->use(cpu).heat_c + prices_->use(cpu).jobs.mean_c;
  };
  const auto core_rise_c = [&](int cpu) { return machine_->core_rise_c(domain, cpu, end, heat_c); };
  double room_c = end.room_c;
  double peak_c = 0;
  double claims = 0;
  for (const int cpu : domain.cpus) {
    room_c -= end.per_heat * heat_c(cpu);
    peak_c = std::max(peak_c, core_rise_c(cpu));
    claims += (*demands_)[cpu].claim;
  }
  for (const int cpu : domain.cpus) {
    const double part = claims > 0 ? (*demands_)[cpu].claim / claims : 0;
    const double per_heat = end.per_heat / std::max(domain.per_cpu(1), part);
    const double per_core_heat =
        end.per_core_heat * machine_->over_core(cpu, [](int) { return 1; });
    const double fits_c = std::min((room_c - peak_c) / per_heat,
                                   (room_c - core_rise_c(cpu)) / (per_heat + per_core_heat));
    spares_[cpu].*spare_c = std::clamp(fits_c, 0.0, spares_[cpu].*spare_c);
  }
  return room_c >= peak_c;
}

Grant Buckets::grant_for(int cpu, double unknown_c, const Tuning& tuning, Nanos length,
                         Nanos now) const {
  const Prices::Use& use = prices_->use(cpu);
  const Demand& demand = (*demands_)[cpu];
  const Spare& spare = spares_[cpu];
  const bool rests = use.duty < 1;
  // Room that others rest for is not for whoever moves to an idle CPU.
  const bool others_rest =
      machine_->any_domain(cpu, [&](const Domain& domain) { return domain.rested_at == now; });
  const bool is_rationed = rests || (others_rest && demand.weight() == 0);

  const double power = machine_->power(cpu);
  const double least_duty = tuning.least_duty(demand.runnable);
  const double task_c = power * (demand.runnable > 0 ? demand.runnable_c : unknown_c);
  const double fill_c = std::max(is_rationed ? use.heat_c : spare.slot_c,
                                 demand.runnable > 0 ? least_duty * task_c : 0);
  const double burst_c = use.sleepers_afford ? spare.burst_c - (is_rationed ? 0 : fill_c) : 0;
  const double inflow_part = machine_->cpus[cpu].cpufreq ? kInflowPart : 1;
  const double slot_s = to_seconds(tuning.slot);
  const double beside_depth_c = spare.most_c - (spare.slot_c * slot_s / to_seconds(length));
  const double spare_c = std::clamp(beside_depth_c, 0.0, inflow_part * spare.plan_c);
  return {.fill_cs = fill_c * slot_s,
          .overdraft_cs = std::max(burst_c, tuning.min_duty * power * unknown_c) * slot_s,
          .trickle_cs = task_c * to_seconds(Grant::kShortestTurn),
          .inflow_c = is_rationed ? 0 : (use.heat_c / use.jobs.time_left()) + spare_c,
          .round = from_seconds(std::max(use.duty, least_duty) * to_seconds(tuning.round())),
          .priced =
              use.jobs.time > 0 ||
              machine_->any_domain(cpu, [&](const Domain& domain) { return domain.limiting(now); }),
          .reason = rests ? Reason::kTooHot : Reason::kOpen};
}

// Twice what they should need, since one that runs dry is late. But the core must stay under the
// limit, as after any burst, if the domain's other work keeps to its plan.
double Buckets::job_account_cs(int cpu, Nanos length) const {
  const JobLoad::Heat jobs = machine_->job_heat(cpu, machine_->power(cpu));
  const double span_s = to_seconds(length);
  const double time =
      std::max(jobs.time + (jobs.longest_s / span_s), machine_->cpus[cpu].jobs.longest_density);
  double heat_c = 2 * jobs.running_c * std::min(1.0, time);
  for (const std::uint32_t index : machine_->cpus[cpu].domains()) {
    const Domain& domain = machine_->domains[index];
    // Catching up is no burst, and must leave that room to the jobs that are in time.
    const double limit_c =
        machine_->cpus[cpu].jobs.is_late ? domain.aim_c : domain.limit_c + kOverdraftC;
    const DomainModel::Forecast end = domain.model.forecast(limit_c, span_s);
    const auto planned_c = [&](int other) {
      const Prices::Use& use = prices_->use(other);
      return use.heat_c + (other == cpu ? 0 : use.jobs.mean_c);
    };
    double room_c = end.room_c - machine_->core_rise_c(domain, cpu, end, planned_c);
    for (const int other : domain.cpus) {
      room_c -= end.per_heat * planned_c(other);
    }
    // What would fit if it ran throughout is no reason to stop a plan that is late.
    const double fits_c = room_c / (end.per_heat + end.per_core_heat);
    heat_c = fits_c < jobs.running_c ? std::min(heat_c, fits_c) : heat_c;
  }
  return std::max(0.0, heat_c) * span_s * machine_->cpus[cpu].jobs.charged_per_likely();
}

void Buckets::fill_jobs(std::span<Grant> grants, Nanos length) const {
  for (int cpu = 0; cpu < std::ssize(grants); ++cpu) {
    const CpuState& state = machine_->cpus[cpu];
    Grant& grant = grants[cpu];
    grant.jobs = grant.ordered ? grant.jobs : state.jobs.list;
    if (!grant.jobs.empty()) {
      grant.job_cs = state.capped() ? job_account_cs(cpu, length) : kAnyHeat;
    }
  }
}

void Buckets::fill(std::span<Grant> grants, double unknown_c, const Tuning& tuning, Nanos length,
                   Nanos now) {
  // A level that was rounded up may not fit, though its mean does.
  for (const Domain& domain : machine_->domains) {
    if (!share_out_room(domain, domain.limit_c, length, &Spare::plan_c)) {
      for (const int cpu : domain.cpus) {
        if (const auto policy = machine_->cpus[cpu].cpufreq) {
          machine_->cpufreq[*policy].round_down();
        }
      }
    }
  }
  prices_->update_uses();
  std::ranges::fill(spares_, Spare{});
  for (Domain& domain : machine_->domains) {
    share_out_room(domain, domain.limit_c, length, &Spare::plan_c);
    share_out_room(domain, domain.limit_c + kBothUsedC, length, &Spare::most_c);
    share_out_room(domain, domain.limit_c, tuning.slot, &Spare::slot_c);
    share_out_room(domain, domain.limit_c + kOverdraftC, tuning.slot, &Spare::burst_c);
    if (std::ranges::any_of(domain.cpus, [&](int cpu) { return prices_->use(cpu).duty < 1; })) {
      domain.rested_at = now;
    }
  }
  for (int cpu = 0; cpu < std::ssize(grants); ++cpu) {
    if (machine_->cpus[cpu].capped()) {
      grants[cpu] = grant_for(cpu, unknown_c, tuning, length, now);
    }
    if (grants[cpu].priced) {
      prices_->charge(cpu, grants[cpu]);
    }
  }
}

}  // namespace coolsched
