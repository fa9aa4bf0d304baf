#pragma once

#include <array>
#include <optional>
#include <random>
#include <span>
#include <vector>

#include "tools/machine/scenario.h"

namespace coolsched::machine {

// The true temperatures of a simulated machine, and the sensors that blur them.
class Plant {
 public:
  explicit Plant(const Scenario& scenario);

  // `heats_c` is the mean heat of each CPU over the span.
  void advance(Nanos span, std::span<const double> heats_c);
  void apply(const Event& event);

  [[nodiscard]] double temp_c(size_t region) const { return regions_[region].temp_c; }
  [[nodiscard]] double ambient_c() const { return chip_.ambient_c; }
  [[nodiscard]] std::optional<double> read(size_t region) const;

 private:
  struct State {
    Region spec;
    std::vector<int> cpus;
    std::vector<size_t> inner;  // a package's regions
    std::array<double, kMaxPoles> rise_c{};
    double temp_c = 0;
    double held_c = 0;
    Nanos until_sample{};
  };

  void sample(State& region);

  Chip chip_;
  double cooling_ = 1;
  Fault fault_ = Fault::kNone;
  std::vector<State> regions_;
  std::mt19937_64 random_;
  std::normal_distribution<double> noise_;
};

}  // namespace coolsched::machine
