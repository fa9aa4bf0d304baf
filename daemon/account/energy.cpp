#include "daemon/account/energy.h"

#include <algorithm>
#include <cmath>
#include <utility>

namespace coolsched {
namespace {

// With less, a counter's lateness is a large part of what it shows, and totals would betray what
// programs compute. With more, `coolctl run --summary` waits for longer.
constexpr double kPeriodS = 0.25;
// However well its watts are known, a task's power flickers, and the curve is a model.
constexpr double kLeastDoubt = 0.05;

Claim claim_for(Estimate watts, double use_s) {
  return {use_s * watts.mean,
          use_s * ((Estimate::kWider * watts.sigma) + (kLeastDoubt * watts.mean))};
}

// Nothing unless all of them work.
std::optional<double> count_of(const Machine& machine) {
  double joules = 0;
  for (const MeterModel& meter : machine.meters) {
    if (meter.state() != SensorState::kOk) {
      return std::nullopt;
    }
    joules += meter.joules();
  }
  return machine.meters.empty() ? std::nullopt : std::optional(joules);
}

}  // namespace

Claim Energy::claim(const Machine& machine, int cpu, Estimate watts, double ran_s) {
  const CpuState& state = machine.cpus[cpu];
  if (!state.meter) {
    return {};
  }
  const Claim claim =
      claim_for(watts, ran_s * machine.meters[*state.meter].curve().power(state.speed));
  tasks_ += claim;
  busy_s_ += ran_s;
  return claim;
}

void Energy::claim_the_rest(const Machine& machine, double span_s) {
  span_s_ += span_s;
  if (idle_watts_) {
    idle_ += claim_for(*idle_watts_, span_s);
  } else {
    for (const MeterModel& meter : machine.meters) {
      idle_ += claim_for(meter.idle_watts(), span_s);
    }
  }
  for (const CpuState& cpu : machine.cpus) {
    if (cpu.meter && cpu.online) {
      const MeterModel& meter = machine.meters[*cpu.meter];
      busy_s_ += to_seconds(cpu.real_time);
      real_time_ += claim_for(meter.real_time_watts(),
                              to_seconds(cpu.real_time) * meter.curve().power(cpu.speed));
    }
  }
}

// Under a steady load the meter's own model cannot tell idle power from the tasks', and lets the
// two drift. That does no harm to the cap, but would to the account.
void Energy::measure_idle(const Machine& machine, double joules) {
  constexpr double kNearlyIdle = 0.1;
  constexpr double kMemoryS = 2;
  const auto cpus = static_cast<double>(std::ranges::count_if(
      machine.cpus, [](const CpuState& cpu) { return cpu.meter && cpu.online; }));
  if (busy_s_ < kNearlyIdle * cpus * span_s_) {
    const Estimate sample{std::max(0.0, joules - tasks_.joules - real_time_.joules) / span_s_,
                          (tasks_.doubt_j + real_time_.doubt_j) / span_s_};
    const Estimate before = idle_watts_.value_or(sample);
    // A surer sample counts for more.
    constexpr double kLeastSigmaW = 0.1;
    const double trust = (before.sigma + kLeastSigmaW) / (sample.sigma + kLeastSigmaW);
    const double part = std::min(1.0, trust * trust * span_s_ / kMemoryS);
    idle_watts_ = {std::lerp(before.mean, sample.mean, part),
                   std::lerp(before.sigma, sample.sigma, part)};
  }
}

std::optional<Bill> Energy::bill(const Machine& machine) {
  const std::optional<double> count_j =
      std::exchange(is_stale_, false) ? std::nullopt : count_of(machine);
  counted_j_ = count_j ? counted_j_ : std::nullopt;
  const bool same_meters = std::exchange(meters_, machine.meters.size()) == machine.meters.size();
  const bool continues = count_j && counted_j_ && same_meters && *count_j >= *counted_j_;
  if (span_s_ < kPeriodS && (continues || !count_j)) {
    return std::nullopt;
  }
  Bill bill;
  if (continues) {
    const double joules = *count_j - *counted_j_;
    bill = {joules - tasks_.joules - idle_.joules - real_time_.joules,
            tasks_.doubt_j + idle_.doubt_j + real_time_.doubt_j};
    Totals& totals = totals_ ? *totals_ : totals_.emplace(Totals{});
    totals.joules += joules;
    totals.idle_joules += bill.corrected(idle_).joules;
    totals.real_time_joules += bill.corrected(real_time_).joules;
    measure_idle(machine, joules);
  }
  idle_watts_ = same_meters ? idle_watts_ : std::nullopt;
  counted_j_ = count_j;
  tasks_ = idle_ = real_time_ = {};
  span_s_ = busy_s_ = 0;
  return bill;
}

}  // namespace coolsched
