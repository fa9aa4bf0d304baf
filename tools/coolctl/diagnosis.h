// What `coolctl doctor` concludes from the facts of a machine. Pure.
#pragma once

#include <cstdint>
#include <optional>
#include <string>
#include <vector>

#include "daemon/protocol/status.h"
#include "daemon/sensors/sensor.h"

namespace coolsched {

struct MachineFacts {
  std::string kernel;
  bool has_sched_ext = false;
  bool has_btf = false;
  std::string io_uring_error;      // empty if a ring could be made
  std::string loaded_scheduler;    // empty if the kernel's own runs
  std::uint64_t capabilities = 0;  // this process's effective set
  std::vector<std::string> programs;
  std::string config_error;
  std::optional<double> cap_c;  // from the config, or derived
  std::vector<Sensor> sensors;
  std::string sensor_error;
  std::optional<Status> daemon;
};

struct Finding {
  enum class Verdict : std::uint8_t { kOk, kWarn, kFail };
  std::string check;
  Verdict verdict = Verdict::kOk;
  std::string detail;
  std::string fix;  // for all but kOk
};

std::vector<Finding> diagnose(const MachineFacts& facts);

}  // namespace coolsched
