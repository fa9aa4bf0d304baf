// Starts and stops coolschedd on the rig.
#pragma once

#include <string>
#include <string_view>

#include "tools/guest/rig/process.h"
#include "tools/guest/rig/rig.h"

namespace coolsched::guest {

// What any user of this chip would tell coolschedd: the cap, the CPUs and their sensors.
Words basic_flags(Rig& rig);
// The rules for the workloads that have a deadline.
Words deadline_flags(std::string_view work);
// The truth, for the runs in which it is given.
Words poles_flags(const ChipSpec& chip);
Words heat_flags(std::string_view work, const ChipSpec& chip);

// A coolschedd that is scheduling. It starts with nothing learnt, and dies with this object.
class Daemon {
 public:
  // `flags` follow the basic ones. Throws Failure with the daemon's log if it does not attach.
  Daemon(Rig& rig, const Words& flags, Process::Output output = Process::Output::kCapture);
  Daemon(const Daemon&) = delete;
  Daemon& operator=(const Daemon&) = delete;
  ~Daemon();

  Process& process() { return process_; }

 private:
  Rig& rig_;
  Process process_;
};

}  // namespace coolsched::guest
