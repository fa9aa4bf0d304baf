// The frequency peer on this machine's cpufreq, through the daemon's own way of sharing limits.
#pragma once

#include <optional>
#include <string>
#include <vector>

#include "daemon/frequency/limit_thread.h"
#include "tools/machine/frequency_peer.h"

namespace coolsched::compare {

// Nothing if the peer can run here.
std::optional<std::string> why_no_peer(const Status& status);

// For while the daemon is paused. It keeps within the user's own limits, and puts those back.
class PeerLimits {
 public:
  static constexpr Nanos kPeriod = machine::FrequencyPeer::kPeriod;

  explicit PeerLimits(const Status& status);  // throws Failure

  // Once a period. Throws Failure if a limit cannot be written.
  void step(double reading_c);

 private:
  struct Controller {
    int policy;
    int highest_khz;
    machine::FrequencyPeer peer;
  };

  LimitThread limits_;
  // One for each cpufreq policy, since their levels may differ. All get the same reading, and so
  // ask for the same share of their power.
  std::vector<Controller> controllers_;
};

}  // namespace coolsched::compare
