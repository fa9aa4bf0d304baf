// What a steering policy sees of one CPU in the daemon.
#pragma once

#include <vector>

#include "daemon/governor/machine.h"
#include "policies/policy.h"

namespace coolsched {

// A policy's times are in nanoseconds.
inline constexpr double kNanosPerSecond = 1e9;

// It shows the CPU's own domain, whose other CPUs are taken to go on as they are.
class SlotView final : public DomainView {
 public:
  struct Scene {
    int cpu = 0;
    Nanos now{};
    Nanos slot{};
    double limit_c = 0;
    double headroom_c = 0;
    std::span<const double> heats_c;  // by CPU
  };

  explicit SlotView(const Machine& machine) : machine_(&machine) { queue_.reserve(kLongestQueue); }

  // Then the jobs are added, in order.
  void look_at(const Scene& scene);
  void add(const Candidate& job);

  [[nodiscard]] std::int64_t now() const override { return scene_.now.count(); }
  [[nodiscard]] std::int64_t slot() const override { return scene_.slot.count(); }
  [[nodiscard]] double limit() const override { return scene_.limit_c; }
  [[nodiscard]] double headroom() const override { return scene_.headroom_c; }
  [[nodiscard]] std::span<const Level> levels() const override { return levels_; }
  [[nodiscard]] std::span<const Candidate> queue() const override { return queue_; }
  [[nodiscard]] double temperature_after(std::span<const Run> runs) const override;

 private:
  const Machine* machine_;
  Scene scene_;
  std::vector<Level> levels_;
  std::vector<Candidate> queue_;
};

}  // namespace coolsched
