// How a task's heat falls with its CPU's frequency.
#pragma once

namespace coolsched {

// A CPU's frequency over some span, as a part of its top level.
struct Speed {
  static constexpr Speed steady(double part) { return {part, part * part * part}; }

  double mean = 1;
  double mean_cube = 1;
};

// Power goes as f V^2. That is linear in f where the voltage stays put, and cubic where it falls in
// proportion, so real chips are a mixture: 0.3 of the linear for a small ARM board, and up to 0.8
// for a server.
struct PowerCurve {
  static constexpr double kFirstSigma = 0.25;

  // A first guess that expects little gain.
  double linear = 0.6;

  // As a part of the power at the top level.
  [[nodiscard]] constexpr double power(Speed speed) const {
    return speed.mean_cube + (linear * (speed.mean - speed.mean_cube));
  }
};

}  // namespace coolsched
