#include "daemon/governor/slot_view.h"

#include <algorithm>

namespace coolsched {

void SlotView::look_at(const Scene& scene) {
  scene_ = scene;
  queue_.clear();
  levels_.clear();
  const CpuState& cpu = machine_->cpus[scene.cpu];
  if (!cpu.cpufreq) {
    levels_.push_back({cpu.place.capacity, 1});
    return;
  }
  const Cpufreq& policy = machine_->cpufreq[*cpu.cpufreq];
  for (size_t above = policy.spec().highest + 1; above > policy.spec().lowest; --above) {
    levels_.push_back(
        {cpu.place.capacity * policy.speed_of(above - 1), policy.power_of(above - 1)});
  }
}

void SlotView::add(const Candidate& job) {
  if (queue_.size() < kLongestQueue) {
    queue_.push_back(job);
  }
}

// The model is linear, so each change of heat adds the answer to a step that lasts from then on.
double SlotView::temperature_after(std::span<const Run> runs) const {
  const Domain& domain = machine_->domains[machine_->cpus[scene_.cpu].domain()];
  double left_s = 0;
  for (const Run& run : runs) {
    left_s += std::max(0.0, run.length) / kNanosPerSecond;
  }
  const DomainModel::Forecast end = domain.model.forecast(0, left_s);
  const auto others_c = [&](int cpu) { return cpu == scene_.cpu ? 0 : scene_.heats_c[cpu]; };
  double shared_c = -end.room_c;
  double hottest_c = 0;
  for (const int cpu : domain.cpus) {
    shared_c += end.per_heat * others_c(cpu);
    hottest_c = std::max(hottest_c, machine_->core_rise_c(domain, cpu, end, others_c));
  }
  double own_c = machine_->core_rise_c(domain, scene_.cpu, end, others_c);
  double before_c = 0;
  for (const Run& run : runs) {
    const double heat_c = run.heat * levels_[std::min(run.level, levels_.size() - 1)].power;
    const DomainModel::Forecast step = domain.model.forecast(0, std::max(0.0, left_s));
    shared_c += step.per_heat * (heat_c - before_c);
    own_c += step.per_core_heat * (heat_c - before_c);
    before_c = heat_c;
    left_s -= std::max(0.0, run.length) / kNanosPerSecond;
  }
  return shared_c + std::max(hottest_c, own_c);
}

}  // namespace coolsched
