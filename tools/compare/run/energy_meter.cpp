#include "tools/compare/run/energy_meter.h"

#include <unistd.h>

#include <algorithm>

#include "support/error.h"

namespace coolsched::compare {

EnergyMeter::EnergyMeter(const Status& status) {
  if (status.meters.empty()) {
    throw Failure(status.meter == "off" ? "the daemon's setting `meter` is off"
                                        : "this machine has no energy counter");
  }
  ring_.emplace();
  for (const EnergyCounter& counter : find_energy_counters(read_topology())) {
    if (std::ranges::count(status.meters, counter.name, &MeterStatus::name) > 0) {
      readers_.emplace_back(*ring_, counter);
    }
  }
  if (readers_.empty() || !read_joules()) {
    throw Failure(::geteuid() != 0 ? "only root may read the energy counters"
                                   : "a counter cannot be read; see `coolctl doctor`");
  }
}

std::optional<double> EnergyMeter::read_joules() {
  constexpr Nanos kHung = std::chrono::seconds(1);
  // After a counter has hung, its late answer must not pass for a fresh one.
  if (unanswered_ == 0) {
    total_j_ = 0;
    unanswered_ = readers_.size();
    for (EnergyReader& reader : readers_) {
      reader.request([this](std::optional<double> joules) {
        total_j_ = total_j_ && joules ? std::optional(*total_j_ + *joules) : std::nullopt;
        --unanswered_;
      });
    }
  }
  bool hung = false;
  const Ring::Pending timer = ring_->at(monotonic_now() + kHung, [&] { hung = true; });
  while (unanswered_ > 0 && !hung) {
    ring_->turn();
  }
  if (hung) {
    total_j_.reset();
  }
  return total_j_;
}

}  // namespace coolsched::compare
