// Runs a scenario under coolsched or a peer, and sums up what happened.
#pragma once

#include "tools/machine/daemon.h"
#include "tools/machine/outcome.h"
#include "tools/machine/peer.h"
#include "tools/machine/scenario.h"

namespace coolsched::machine {

// Under the daemon's own governor and BPF scheduler. The same scenario and seed give the same
// outcome. A process can run one at a time.
Outcome simulate(const Scenario& scenario, const Watcher& watch = {});

// Nothing is learnt. Throws BadInput if the scenario does not suit the peer.
Outcome simulate_peer(const Scenario& scenario, Peer peer);

inline Outcome simulate_frequency_peer(const Scenario& scenario) {
  return simulate_peer(scenario, {Peer::Kind::kFrequency});
}

}  // namespace coolsched::machine
