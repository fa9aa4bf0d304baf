// The one made-up chip: its true temperatures, and the sensors that blur them.
#pragma once

#include <array>
#include <cstdint>
#include <optional>
#include <random>
#include <span>
#include <vector>

#include "tools/machine/chip_spec.h"

namespace coolsched::machine {

enum class Fault : std::uint8_t { kNone, kMissing, kStuck, kHigh, kLow };

// A blind counter moves as if every busy CPU took the same power, as one that is only a model does.
enum class MeterFault : std::uint8_t { kNone, kMissing, kStuck, kBlind };

// The simulator, the guest and the tests all use it. It shares no arithmetic with the daemon that
// it judges.
class Chip {
 public:
  Chip(ChipSpec spec, std::uint64_t seed);

  // `heats_c` is the mean heat of each CPU over the span, at the levels that ran.
  void advance(Nanos span, std::span<const double> heats_c);
  void set_ambient(double ambient_c) { spec_.ambient_c = ambient_c; }
  void set_gpu_watts(double watts) { spec_.gpu_watts = watts; }
  // A factor on every rise: 1.5 for a failing fan.
  void set_cooling(double cooling) { cooling_ = cooling; }
  void set_fault(Fault fault) { fault_ = fault; }
  void set_fault(MeterFault fault) { meter_fault_ = fault; }

  [[nodiscard]] const ChipSpec& spec() const { return spec_; }
  [[nodiscard]] double temp_c(size_t domain) const { return domains_[domain].temp_c; }
  // The factor by which a heat is now felt at a core of this domain.
  [[nodiscard]] double gain(size_t domain) const;
  // Of all cores over the last span, with their leakage and the GPU.
  [[nodiscard]] double watts() const { return (total_c_ / spec_.c_per_watt) + spec_.gpu_watts; }
  // What the sensor has shown since its last update.
  std::optional<double> read(size_t domain);
  // A counter's total as of its last update.
  [[nodiscard]] std::optional<double> read_joules(size_t meter) const;
  // A new reading, with noise and in the sensor's steps, for a caller that times the updates
  // itself.
  double measure_c(size_t domain) { return blur_c(temp_c(domain)); }

 private:
  using PerPole = std::array<double, kMaxPoles>;

  struct Core {
    PerPole rises_c{};
    double heat_c = 0;
    double temp_c = 0;
    std::optional<int> sibling;
  };
  struct Meter {
    std::vector<int> cpus;
    double joules = 0;
    double shown_j = 0;
  };
  struct Domain {
    std::vector<int> cpus;
    std::vector<size_t> inner;  // a package's domains
    PerPole rises_c{};
    double temp_c = 0;
    double before_c = 0;  // the last span
    double held_c = 0;
    Nanos until_update{};
  };

  [[nodiscard]] double leakage_c(const Core& core) const;
  double blur_c(double temp_c);
  void hold(Domain& domain, double temp_c);
  void heat_up(Domain& domain, double gain);
  void count_energy(Nanos span, std::span<const double> heats_c);

  ChipSpec spec_;
  double cooling_ = 1;
  Fault fault_ = Fault::kNone;
  MeterFault meter_fault_ = MeterFault::kNone;
  double fan_factor_;
  Nanos age_{};
  std::vector<Core> cores_;  // by CPU
  std::vector<Meter> meters_;
  std::vector<Domain> domains_;
  double total_c_ = 0;
  Nanos span_{-1};  // for which these two decays hold
  PerPole decays_{};
  PerPole core_decays_{};
  std::mt19937_64 random_;
  std::normal_distribution<double> noise_;
};

}  // namespace coolsched::machine
