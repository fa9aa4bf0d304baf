// What the guest tests share.
#pragma once

#include <gmock/gmock.h>

#include <chrono>
#include <nlohmann/json.hpp>
#include <string>

#include "tools/guest/rig/daemon.h"
#include "tools/guest/rig/rig.h"
#include "tools/guest/rig/system.h"

namespace coolsched::guest {

using namespace std::chrono_literals;

inline constexpr double kCapC = 73;
inline constexpr double kMaxWaitS = 3;

// What the daemon is told about the chip and the work.
enum class Given { kNothing, kPoles, kPolesAndHeats };

struct Scene {
  Words work;
  Given given = Given::kPoles;
  Words flags;
  ChipSpec chip = guest_scenario().chip;
  std::string governor = RigOptions().governor;
};

// A cold chip, a daemon, and then the work. At its end the kernel must have had no complaint.
class Trial {
 public:
  explicit Trial(const Scene& scene);
  Trial(const Trial&) = delete;
  Trial& operator=(const Trial&) = delete;
  ~Trial();

  // Also prints the figures.
  Figures run(Nanos span);
  // With --json. Throws if it fails.
  nlohmann::json coolctl(const Words& arguments);
  nlohmann::json status() { return coolctl({"status"}); }
  nlohmann::json domain() { return status().at("domains").at(0); }
  // How far this temperature of the domain is from the true ones before and after coolctl ran, or
  // any between.
  double error_c(const std::string& key);
  // The entry of `coolctl tasks` for a workload's first task.
  nlohmann::json task(const std::string& work);
  // Throws if it fails.
  void shell(const std::string& script);

  bool attaches_within(Nanos timeout) { return rig.wait_until(sched_ext_enabled, timeout); }
  bool detaches_within(Nanos timeout);
  // After a fault: we schedule, the cap is held and its budget used, and no task was lost.
  void expect_recovery();
  // For the one fault in which the kernel may eject the scheduler.
  void allow_ejection() { ejection_allowed_ = true; }

  Rig rig;
  Daemon daemon;

 private:
  bool ejection_allowed_ = false;
};

Nanos cpu_time_of(pid_t process);
std::vector<int> processes_in(const std::string& cgroup_folder);

}  // namespace coolsched::guest
