#include "daemon/heat/cores.h"

#include <algorithm>
#include <cmath>

#include "daemon/heat/billing.h"

namespace coolsched {

void Cores::bill(size_t core, size_t input, double use_s) {
  cores_[core].billed[input] += use_s;
}

void Cores::bill_time(size_t core, double billed_s, double busy_s) {
  cores_[core].billed_s += billed_s;
  cores_[core].busy_s += busy_s;
}

void Cores::forget(size_t input) {
  for (Core& core : cores_) {
    core.lagged[input] = 0;
  }
}

void Cores::follow(const ChipFilter& filter) {
  peak_c_ = 0;
  for (Core& core : cores_) {
    core.rise_c = filter.core_share() * filter.heat_of(core.lagged);
    peak_c_ = std::max(peak_c_, core.rise_c);
  }
}

void Cores::advance(double span_s, ChipFilter& filter) {
  const double taus = span_s / filter.core_tau_s();
  const double decay = std::exp(-taus);
  double most_c = 0;
  for (Core& core : cores_) {
    const double scale = billing_scale(core.busy_s, core.billed_s);
    const double gap_c =
        filter.heat_of(core.lagged) - (filter.heat_of(core.billed) * scale / span_s);
    const double gained = (1 - decay) * scale / span_s;
    for (size_t input = 0; input < core.lagged.size(); ++input) {
      core.lagged[input] = (decay * core.lagged[input]) + (gained * core.billed[input]);
    }
    core = {.lagged = core.lagged, .by_log_tau_c = decay * (core.by_log_tau_c + (taus * gap_c))};
    most_c = std::max(most_c, filter.heat_of(core.lagged));
  }
  // The heats are estimates, so any core that is nearly the hottest may be the one. Each counts by
  // the 16th power of its part of the greatest.
  ChipFilter::Hottest hottest;
  double weights = 0;
  double gaps_c2 = 0;
  for (const Core& core : cores_) {
    const double heat_c = filter.heat_of(core.lagged);
    double weight = most_c > 0 ? heat_c / most_c : 1;
    for (int squarings = 0; squarings < 4; ++squarings) {
      weight *= weight;
    }
    weights += weight;
    gaps_c2 += weight * (most_c - heat_c) * (most_c - heat_c);
    for (size_t input = 0; input < hottest.uses.size(); ++input) {
      hottest.uses[input] += weight * core.lagged[input];
    }
    hottest.by_log_tau_c += weight * core.by_log_tau_c;
  }
  if (weights > 0) {
    for (double& use : hottest.uses) {
      use /= weights;
    }
    hottest.by_log_tau_c /= weights;
    peak_sigma_c_ = filter.core_share() * std::sqrt(gaps_c2 / weights);
  }
  filter.end_span(hottest);
  follow(filter);
}

}  // namespace coolsched
