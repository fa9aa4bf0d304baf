// The frequency peer on this machine's cpufreq, through the daemon's own way of sharing limits.
#pragma once

#include <map>
#include <optional>
#include <string>
#include <vector>

#include "daemon/frequency/limit_thread.h"
#include "tools/machine/frequency_peer.h"

namespace coolsched::compare {

// Nothing if the peer can run here.
std::optional<std::string> why_no_peer(const Status& status);

// It keeps within the user's own limits, and puts those back.
class PeerLimits {
 public:
  static constexpr Nanos kPeriod = machine::FrequencyPeer::kPeriod;

  explicit PeerLimits(const Status& status);  // starts the guard; throws Failure

  // Once a period, while the daemon is paused. Throws Failure if it has no limit to write.
  void step(double reading_c);

 private:
  struct Controller {
    std::vector<int> levels_khz;
    machine::FrequencyPeer peer;
  };

  std::optional<int> limit_for(const UsableLevels& policy, double reading_c);

  double cap_c_;
  CpuSet capped_;
  LimitThread limits_;
  // One for each cpufreq policy, since their levels may differ. All get the same reading, and so
  // ask for the same share of their power.
  std::map<int, Controller> controllers_;
  Nanos powerless_for_{};
};

}  // namespace coolsched::compare
