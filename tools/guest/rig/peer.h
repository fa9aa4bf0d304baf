#pragma once

#include <string>
#include <string_view>

#include "support/units.h"
#include "tools/guest/rig/rig.h"

namespace coolsched::guest {

// A rival way to hold the cap: the kernel's own scheduler, with the workloads' cgroup throttled
// through cpu.max. Like the daemon, it sees only the hwmon file of the (first) sensor.
class Peer {
 public:
  // "kernel" (no throttling), "step" or "pi", each with optional settings: "pi:kp=0.05".
  Peer(Rig& rig, std::string_view text);
  Peer(const Peer&) = delete;
  Peer& operator=(const Peer&) = delete;
  ~Peer();

  void step(Nanos elapsed);

 private:
  enum class Law { kNone, kStep, kPi };

  double next_duty(double headroom_c);

  Law law_ = Law::kNone;
  std::string input_;
  double cap_c_;
  double cpus_;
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

}  // namespace coolsched::guest
