// Rival ways to hold the cap, all beside the kernel's own scheduler.
#pragma once

#include <memory>
#include <string_view>

#include "tools/guest/rig/fields.h"
#include "tools/guest/rig/rig.h"

namespace coolsched::guest {

// It acts at each of the rig's steps for as long as it lives. Like the daemon, it sees only the
// sensors' hwmon files.
class Peer {
 public:
  explicit Peer(Rig& rig);
  Peer(const Peer&) = delete;
  Peer& operator=(const Peer&) = delete;
  virtual ~Peer();

 protected:
  virtual void step() {}
  // The hottest. Each file is read once in each of the sensors' periods.
  double reading_c();
  Rig& rig() { return rig_; }

 private:
  Rig& rig_;
  Words inputs_;
  std::int64_t read_in_period_ = -1;
  double reading_c_ = 0;
};

// "kernel" (no cap), "frequency", "sched_deadline", "step_wise", "thermald", "step", "pi",
// "expert:foreground=NAME" or "fixed:mhz=1200". "step" and "pi" take settings too: "pi:kp=0.05".
// Throws BadInput.
std::unique_ptr<Peer> make_peer(Rig& rig, std::string_view text);

// "step" and "pi" throttle the workloads' cgroup through cpu.max.
std::unique_ptr<Peer> make_quota_peer(Rig& rig, Fields& fields);
// These lower the frequency, so they need a chip with levels.
std::unique_ptr<Peer> make_frequency_peer(Rig& rig);
std::unique_ptr<Peer> make_sched_deadline(Rig& rig);  // beside the frequency peer
std::unique_ptr<Peer> make_expert(Rig& rig, const std::string& foreground);
std::unique_ptr<Peer> make_fixed_limit(Rig& rig, int mhz);
std::unique_ptr<Peer> make_step_wise(Rig& rig);
std::unique_ptr<Peer> make_thermald(Rig& rig);

}  // namespace coolsched::guest
