// The other ways to run a scenario, all under the kernel's own scheduler and with no daemon.
#pragma once

#include <cstdint>
#include <optional>
#include <string>
#include <string_view>

#include "tools/machine/expert.h"
#include "tools/machine/frequency_peer.h"
#include "tools/machine/kernel/cpufreq_driver.h"
#include "tools/machine/running_chip.h"

namespace coolsched::machine {

struct Peer {
  enum class Kind : std::uint8_t {
    kKernel,     // holds no cap
    kFrequency,  // frequency_peer.h
    kExpert,     // expert.h
    kFixed,      // one limit for all CPUs, for the whole run
  };

  Kind kind = Kind::kKernel;
  std::optional<int> mhz;  // the fixed limit; without one, the highest that holds the cap
};

// kernel, frequency, expert, fixed or fixed:MHZ. Throws BadInput.
Peer parse_peer(std::string_view text);

// The scenario with its tasks where the expert would pin them. Throws BadInput.
Scenario pinned_by_expert(Scenario scenario);

// The frequency peer at work on some of a simulated chip's cpufreq policies.
class FrequencyLoop {
 public:
  FrequencyLoop(EventQueue& events, CpufreqDriver& cpufreq, RunningChip& chip, const CpuSet& cpus);

  [[nodiscard]] std::uint64_t steps() const { return steps_; }

 private:
  void step();

  CpufreqDriver* cpufreq_;
  RunningChip* chip_;
  std::vector<size_t> policies_;
  FrequencyPeer controller_;
  Timer timer_;
  std::uint64_t steps_ = 0;
};

}  // namespace coolsched::machine
