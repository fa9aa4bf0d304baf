// A quantity that is known only roughly.
#pragma once

namespace coolsched {

struct Estimate {
  // The interval that is stated to people is this many sigmas to either side.
  static constexpr double kNineInTen = 1.645;
  // The filters are surer than the survey bears out, so a sigma is stated as this much larger.
  static constexpr double kWider = 1.5;

  [[nodiscard]] constexpr Estimate times(double factor) const {
    return {mean * factor, sigma * factor};
  }

  double mean = 0;
  double sigma = 0;
};

}  // namespace coolsched
