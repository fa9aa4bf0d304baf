// The fixed time constants on which an unknown chip is learnt.
#pragma once

#include "daemon/heat/poles.h"

namespace coolsched {

// The ladder with the shares that best stand for `poles`. With none, those of a chip that heats up
// faster than most, which is the cautious guess.
Poles spread_on_ladder(const Poles& poles);

// At most kMaxPoles poles that stand for a ladder's, for people to read and for storage.
Poles condense(Poles ladder);

}  // namespace coolsched
