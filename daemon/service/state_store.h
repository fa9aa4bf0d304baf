// Keeps what has been learnt across governors and restarts.
#pragma once

#include <memory>
#include <string>
#include <vector>

#include "daemon/governor/governor.h"
#include "daemon/service/async_writer.h"
#include "daemon/settings/settings.h"

namespace coolsched {

// Carries what has been learnt from one governor to the next, and across restarts.
class StateStore {
 public:
  StateStore(AsyncWriter& writer, std::string folder);

  [[nodiscard]] std::unique_ptr<Governor> make_governor(int cpu_count, const Settings& settings,
                                                        const std::vector<Sensor>& sensors);
  void set_calibration(const std::string& sensor, const Poles& poles);

  // Stores only a real change, so that a steady machine leaves its disk alone.
  void store(const Governor& governor);

 private:
  AsyncWriter* writer_;
  std::string folder_;
  Learnt learnt_;
  Learnt stored_;
  std::vector<Learnt::Program> inherited_;  // by the present governor
  Nanos made_at_{};
};

}  // namespace coolsched
