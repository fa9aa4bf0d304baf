// Joins the frequency limits to the governor, and to what clients are told.
#pragma once

#include "bpf/protocol.h"
#include "daemon/frequency/limit_thread.h"
#include "daemon/governor/governor.h"
#include "daemon/protocol/status.h"
#include "daemon/protocol/step_event.h"

namespace coolsched {

class FrequencyControl {
 public:
  // `shared` is told of each limit that is in force, and must outlive this.
  FrequencyControl(bool enabled, cs_shared& shared);

  // Also looks for new cpufreq policies, and retries limits that could not be written.
  void configure(bool enabled);

  void inform(Governor& governor);  // of the usable levels
  void inform_if_changed(Governor& governor);
  void apply(const Plan& plan);
  void release() { limits_.release(); }

  void describe(Status& status) const;
  void describe(StepEvent& step, const Governor& governor);

 private:
  bool enabled_;
  LimitThread limits_;
  std::vector<std::optional<int>> limits_khz_;
};

}  // namespace coolsched
