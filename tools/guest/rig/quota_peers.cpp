// The peers that only rest: they throttle the workloads' cgroup through cpu.max.
#include <fmt/core.h>

#include <algorithm>
#include <filesystem>
#include <fstream>

#include "tools/guest/rig/peer.h"
#include "tools/guest/rig/system.h"

namespace coolsched::guest {
namespace {

constexpr const char* kControllers = "/sys/fs/cgroup/cgroup.subtree_control";

class QuotaPeer : public Peer {
 public:
  QuotaPeer(Rig& rig, Fields& fields) : Peer(rig), is_pi_(fields.name() == "pi") {
    if (is_pi_) {
      period_ = std::chrono::milliseconds(20);
      fields.take("kp", kp_);
      fields.take("ki", ki_);
    } else {
      poll_ = std::chrono::seconds(4);
      fields.take("step", duty_step_);
    }
    fields.take("poll", poll_);
    fields.take("period", period_);
    fields.take("below", below_c_);
    fields.refuse_the_rest();
    std::filesystem::create_directory(kWorkCgroup);
    write_attribute(kControllers, "+cpu");
  }
  QuotaPeer(const QuotaPeer&) = delete;
  QuotaPeer& operator=(const QuotaPeer&) = delete;
  ~QuotaPeer() override { std::ofstream(kControllers) << "-cpu"; }

 private:
  void step() override {
    if (rig().now() < next_poll_) {
      return;
    }
    next_poll_ = rig().now() + poll_ - Rig::kStep / 2;
    constexpr double kLeastQuotaUs = 1000;  // the kernel's limit
    const double cpus = next_duty(rig().cap_c() - below_c_ - reading_c()) *
                        static_cast<double>(rig().chip().cpus().count());
    const double period_us = 1e6 * to_seconds(period_);
    write_attribute(
        fmt::format("{}/cpu.max", kWorkCgroup),
        fmt::format("{:.0f} {:.0f}", std::max(cpus * period_us, kLeastQuotaUs), period_us));
  }

  double next_duty(double headroom_c) {
    if (!is_pi_) {
      duty_ = std::clamp(duty_ + (headroom_c > 0 ? duty_step_ : -duty_step_), duty_step_, 1.0);
      return duty_;
    }
    // Against wind-up, the integral keeps only as much as leaves the sum within 0 to 1.
    const double proportional = kp_ * headroom_c;
    const double duty =
        std::clamp(duty_ + (ki_ * to_seconds(poll_) * headroom_c) + proportional, 0.0, 1.0);
    duty_ = duty - proportional;
    return duty;
  }

  bool is_pi_;
  Nanos poll_ = std::chrono::milliseconds(100);
  Nanos period_ = std::chrono::milliseconds(100);  // of cpu.max
  double below_c_ = 0;                             // aims this far below the cap
  double duty_step_ = 0.1;
  // These, and PI's period of 20 ms, gave the lowest peak in `tools/bench pi`.
  double kp_ = 0.1;   // duty per degree
  double ki_ = 0.03;  // duty per degree and second
  double duty_ = 1;   // for PI, its integral part
  Nanos next_poll_{};
};

}  // namespace

std::unique_ptr<Peer> make_quota_peer(Rig& rig, Fields& fields) {
  return std::make_unique<QuotaPeer>(rig, fields);
}

}  // namespace coolsched::guest
