#include "daemon/governor/meter_prober.h"

#include <algorithm>

namespace coolsched {

std::optional<int> MeterProber::next_unclear_cpu(size_t meter, const Shortlist& shortlist,
                                                 int after) const {
  const int count = static_cast<int>(machine_->cpus.size());
  for (int step = 1; step <= count; ++step) {
    const int number = (after + step) % count;
    const Shortlist::Queue& queue = shortlist.queue(number);
    const auto policy = machine_->cpus[number].cpufreq;
    constexpr double kUnclear = 1.3;
    if (machine_->learning_meter(number) == meter && policy &&
        machine_->cpufreq[*policy].has_choice() &&
        queue.weighted_feared_c > kUnclear * queue.weighted_heat_c) {
      return number;
    }
  }
  return std::nullopt;
}

void MeterProber::probe(const Shortlist& shortlist, Nanos now) {
  constexpr Nanos kLength = std::chrono::milliseconds(60);
  constexpr Nanos kLongestPause = std::chrono::seconds(5);
  dips_.resize(machine_->meters.size());
  for (size_t meter = 0; meter < dips_.size(); ++meter) {
    Dip& dip = dips_[meter];
    if (now >= dip.next_at) {
      dip.cpu = next_unclear_cpu(meter, shortlist, dip.cpu.value_or(0));
      dip.until = now + kLength;
      dip.next_at = dip.until + dip.pause;
      // Each CPU gets a few dips before they grow rare.
      const auto cpus = static_cast<Nanos::rep>(machine_->meters[meter].spec().cpus.count());
      dip.pause = std::min(dip.pause + (dip.cpu ? dip.pause / cpus : Nanos()), kLongestPause);
    }
    if (const auto policy = dip.cpu ? machine_->cpus[*dip.cpu].cpufreq : std::nullopt;
        policy && now < dip.until) {
      machine_->cpufreq[*policy].round_down(0);
      machine_->cpufreq[*policy].fix();
    }
  }
}

void MeterProber::hurry(size_t meter, Nanos now) {
  if (meter < dips_.size()) {
    Dip& dip = dips_[meter];
    dip.pause = std::max(kShortestPause, dip.pause / 4);
    dip.next_at = std::min(dip.next_at, std::max(now, dip.until) + dip.pause);
  }
}

}  // namespace coolsched
