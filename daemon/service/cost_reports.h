// Turns the ledger into what clients are told.
#pragma once

#include "daemon/kernel/bridge.h"
#include "daemon/protocol/status.h"
#include "daemon/protocol/step_event.h"

namespace coolsched {

// As anyone may see it: see coarse().
Cost for_anyone(Cost cost);

// In the order of their paths. One whose tasks have never been ready is left out.
std::vector<CgroupStatus> describe_cgroups(const Ledger& ledger);
// Fills in the energy and the busiest cgroups.
void describe_costs(const Ledger& ledger, Status& status);
// Adds the tasks that have just ended, and if `since` is given those that were ready after it.
void describe_costs(const Ledger& ledger, const Bridge& bridge, std::optional<Nanos> since,
                    StepEvent& event);

}  // namespace coolsched
