// Keeps the daemon responsive on a machine that is short of CPU time or memory.
#pragma once

namespace coolsched {

// Attached, the daemon is exempt. This is for getting attached on a crowded machine, and it does
// without where that is not allowed.
void raise_priority();

// A page fault that waits for a disk, or for reclaim, would let the grants lapse. Call it before
// starting threads, whose stacks would be filled in whole. Logs a warning if it cannot.
void lock_memory();

}  // namespace coolsched
