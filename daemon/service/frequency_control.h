// Joins the limiter to the governor, and to what clients are told.
#pragma once

#include "daemon/frequency/limiter.h"
#include "daemon/governor/governor.h"
#include "daemon/protocol/status.h"
#include "daemon/protocol/step_event.h"

namespace coolsched {

class FrequencyControl {
 public:
  explicit FrequencyControl(bool enabled);

  // Also looks for new cpufreq policies, and retries limits that could not be written.
  void configure(bool enabled);

  void inform(Governor& governor);  // of the usable levels
  void inform_if_changed(Governor& governor);
  void apply(const Plan& plan);
  void release() { limiter_.release(); }

  void describe(Status& status) const;
  void describe(StepEvent& step, const Governor& governor);

 private:
  bool enabled_;
  Limiter limiter_;
  std::vector<std::optional<int>> limits_khz_;
};

}  // namespace coolsched
