#pragma once

#include <cmath>
#include <random>
#include <vector>

#include "daemon/heat/poles.h"

namespace coolsched {

// A chip whose constants the test knows and the fit does not.
struct KnownChip {
  Poles poles{{0.4, 0.35}, {5, 0.65}};
  double ambient_c = 33;
  double heat_c = 40;
  double noise_c = 0.25;
  double step_c = 0.5;
  std::vector<double> rises_c = std::vector<double>(kMaxPoles);

  void run(double load, double span_s) {
    for (size_t pole = 0; pole < poles.size(); ++pole) {
      const double steady_c = load * heat_c * poles[pole].share;
      rises_c[pole] += (steady_c - rises_c[pole]) * -std::expm1(-span_s / poles[pole].tau_s);
    }
  }

  [[nodiscard]] double temp_c() const {
    return ambient_c + rises_c[0] + rises_c[1] + rises_c[2] + rises_c[3];
  }

  double read_c(std::mt19937& random) const {
    return std::round(std::normal_distribution(temp_c(), noise_c)(random) / step_c) * step_c;
  }
};

inline double log_uniform(std::mt19937& random, double low, double high) {
  return std::exp(std::uniform_real_distribution(std::log(low), std::log(high))(random));
}

}  // namespace coolsched
