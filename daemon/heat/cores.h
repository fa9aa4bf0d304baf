// What has lately run on each core of a domain, for a sensor that reads the hottest.
#pragma once

#include <vector>

#include "daemon/heat/chip_filter.h"

namespace coolsched {

class Cores {
 public:
  explicit Cores(size_t count) : cores_(count) {}
  [[nodiscard]] size_t size() const { return cores_.size(); }

  void bill(size_t core, size_t input, double use_s);
  void bill_time(size_t core, double billed_s, double busy_s);
  void forget(size_t input);

  // Also tells the filter which inputs made the hottest core hot.
  void advance(double span_s, ChipFilter& filter, bool is_read_seldom);
  void follow(const ChipFilter& filter);  // after its heats have changed

  // A core's own rise.
  [[nodiscard]] double rise_c(size_t core) const { return cores_[core].rise_c; }
  [[nodiscard]] double peak_c() const { return peak_c_; }
  // How much it matters which of the nearly hottest cores the sensor has read.
  [[nodiscard]] double peak_sigma_c() const { return peak_sigma_c_; }

 private:
  struct Core {
    ChipFilter::Uses billed{};
    ChipFilter::Uses lagged{};
    double by_log_tau_c = 0;
    double billed_s = 0;
    double busy_s = 0;
    double heat_c = 0;  // of `lagged`
    double rise_c = 0;
  };

  ChipFilter::Hottest find_hottest(const ChipFilter& filter, bool is_read_seldom);

  std::vector<Core> cores_;
  double peak_c_ = 0;
  double peak_sigma_c_ = 0;
};

}  // namespace coolsched
