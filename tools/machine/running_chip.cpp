#include "tools/machine/running_chip.h"

#include <algorithm>
#include <limits>
#include <utility>

namespace coolsched::machine {
namespace {

// Heat is spread evenly over a span. One this short flattens no pole's peak by over 2% of its rise.
Nanos longest_span(const ChipSpec& chip) {
  constexpr double kSpansPerPole = 12;
  return std::clamp<Nanos>(from_seconds(chip.all_poles().front().tau_s / kSpansPerPole),
                           std::chrono::microseconds(500), std::chrono::milliseconds(20));
}

}  // namespace

RunningChip::RunningChip(EventQueue& events, Cpus& cpus, std::uint64_t seed, double cap_c)
    : events_(&events),
      cpus_(&cpus),
      chip_(cpus.chip(), seed),
      cap_c_(cap_c),
      grain_(longest_span(cpus.chip())),
      timer_(events, [this] { now(); }),
      advanced_at_(events.now()),
      heats_c_(cpus.count()),
      overshoot_c_(std::numeric_limits<double>::lowest()),
      domains_(cpus.chip().domains.size()) {
  timer_.start_after(grain_);
  for (Outcome::Domain& domain : domains_) {
    domain.peak_c = domain.late_peak_c = std::numeric_limits<double>::lowest();
  }
}

Chip& RunningChip::now() {
  const Nanos span = events_->now() - std::exchange(advanced_at_, events_->now());
  if (span > Nanos::zero()) {
    for (int cpu = 0; cpu < cpus_->count(); ++cpu) {
      heats_c_[cpu] = cpus_->take_heat_cs(cpu) / to_seconds(span);
    }
    chip_.advance(span, heats_c_);
    measure(to_seconds(span));
    timer_.start_after(grain_);
  }
  return chip_;
}

void RunningChip::set_cap(double cap_c) {
  now();
  cap_c_ = cap_c;
}

void RunningChip::start_measuring() {
  now();
  measuring_ = true;
}

void RunningChip::measure(double span_s) {
  const double ambient_c = chip_.spec().ambient_c;
  for (size_t index = 0; index < domains_.size(); ++index) {
    Outcome::Domain& domain = domains_[index];
    const double temp_c = chip_.temp_c(index);
    overshoot_c_ = std::max(overshoot_c_, temp_c - cap_c_);
    domain.peak_c = std::max(domain.peak_c, temp_c);
    if (measuring_) {
      domain.late_peak_c = std::max(domain.late_peak_c, temp_c);
      domain.mean_c += span_s * temp_c;
      domain.budget_used +=
          cap_c_ > ambient_c ? span_s * (temp_c - ambient_c) / (cap_c_ - ambient_c) : 0;
    }
  }
  if (measuring_) {
    measured_s_ += span_s;
    joules_ += span_s * chip_.watts();
  }
}

void RunningChip::sum_up(Outcome& outcome) {
  now();
  outcome.domains = domains_;
  for (Outcome::Domain& domain : outcome.domains) {
    domain.mean_c /= measured_s_;
    domain.budget_used /= measured_s_;
    outcome.budget_used = std::max(outcome.budget_used, domain.budget_used);
  }
  outcome.overshoot_c = overshoot_c_;
  outcome.watts = joules_ / measured_s_;
}

}  // namespace coolsched::machine
