// Runs a scenario under the daemon's governor or a peer, and sums up what happened.
#pragma once

#include <functional>
#include <string>
#include <vector>

#include "daemon/governor/governor.h"
#include "tools/machine/scenario.h"

namespace coolsched::machine {

// Peaks count from the start. Means and shares are over the run's second half.
struct Outcome {
  struct Domain {
    double peak_c = 0;
    double mean_c = 0;
    double budget_used = 0;  // the mean rise over the rise that the cap allows
    Poles poles;             // as learnt
  };
  struct Task {  // all the copies of one kind of work
    std::string name;
    double heat_c = 0;
    double learnt_c = 0;  // their mean
    double sigma_c = 0;
    int known = 0;      // copies whose heat the governor claims to know
    int within = 0;     // those of them whose stated interval holds the truth
    double errors = 0;  // the sum of theirs, each as a part of the truth
    double share = 0;   // in CPUs
    double work = 0;    // in CPUs at the top level
    double mhz = 0;     // the mean while it ran
    double longest_wait_s = 0;
  };

  std::vector<Domain> domains;
  std::vector<Task> tasks;
  double overshoot_c = 0;  // the most that any domain was above the cap
  double budget_used = 0;  // of the domain that used most
  double busy = 0;
  double work = 0;   // of all tasks
  double mhz = 0;    // the mean over all the time that tasks ran
  double watts = 0;  // the chip's mean
  std::uint64_t steps = 0;
};

// Called after each step with the true temperature of the first domain.
using Watcher = std::function<void(Nanos now, double temp_c, const Governor& governor)>;

// Runs the daemon's own governor against the scenario's machine.
Outcome simulate(const Scenario& scenario, const Watcher& watch = {});

// The same with CPUs shared by weight, as the kernel would, and the frequency peer to hold the cap.
// Nothing is learnt.
Outcome simulate_frequency_peer(const Scenario& scenario);

}  // namespace coolsched::machine
