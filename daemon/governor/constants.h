// The governor's tuned constants. Those of the order are in bpf/order.bpf.h.
#pragma once

#include "support/units.h"

namespace coolsched {

// Demand.

// How long a CPU remembers its sleepers. With less, its level falls between two bursts. With more,
// it stays fast for long after they have gone.
inline constexpr double kSleeperMemoryS = 0.5;
// Sleepers that want less of a CPU than this are forgotten.
inline constexpr double kLeastSleeperUse = 0.04;
// Its level is kept for those that use this part of it. With less, the kernel's threads buy the top
// level for the work beside them. With more, light frames wait for their level.
inline constexpr double kSleeperUse = 0.07;
// The CPU itself is kept for them once they have woken this often. With less, the processes of a
// build leave CPUs idle.
inline constexpr unsigned kRegularWakes = 8;
// Levels go by a heat's upper bound: this many sigmas over it, falling by this part a second at
// most. Less or faster, and a task that is wrongly taken for cool gets a level that overheats its
// core. More or slower, and cool tasks are slowed with the hot ones.
inline constexpr double kUpperSigmas = 2;
inline constexpr double kUpperFallPerS = 0.1;

// Price.

// The percent of power that one more percent of speed costs. With more, CPUs rest at a level that
// could fall further. With less, a task at the lowest level gets less than its share of heat.
inline constexpr double kElasticity = 2.5;
// The part of its speed that a thread loses while its core's other thread runs.
inline constexpr double kSiblingCost = 0.43;
// How far ahead the price looks, with and without levels. Shorter, and the price follows the
// sensor's noise, which costs work since power is convex. Longer, and headroom lies unused.
inline constexpr double kLevelHorizonS = 0.7;
inline constexpr double kRestHorizonS = 0.15;
// The slots for which a level is kept. Fewer cost steps and writes, and more are ripple.
inline constexpr int kSlotsPerHold = 4;
// The most that a core may swing as two levels alternate, before they are kept for fewer slots.
// A slow sensor tells little of that swing, so there it is smaller.
inline constexpr double kSwingC = 3;
inline constexpr double kSlowSensorSwingC = 2;
// The weight that keeps other work off a CPU, for each unit that its sleepers have. With less,
// work as heavy as they are moves in. With more, the other CPUs are crowded for nothing.
inline constexpr double kReserve = 2;

// Limits.

// Alternating between levels may write once in this many times what a write takes, or in this time
// if that is less. With shorter pauses the writes cost more than they gain. With longer, a small
// machine's cores swing by a whole level.
inline constexpr int kPausePerWrite = 200;
inline constexpr Nanos kLongestWritePause = std::chrono::milliseconds(10);
// The part of a level by which the price must move to undo a change in the rota. With less, the
// sensor's noise is written to the CPUs. With more, the price has no effect for too long.
inline constexpr double kRotaHysteresis = 0.1;
// The levels by which a sleeping CPU's limit may be too low. With fewer, each swing of the price
// wakes it. With more, work that lands there starts slowly.
inline constexpr unsigned kStaleLevels = 1;

// Bucket.

// Levels correct an error within one hold, so with them half of the margin, and at most this much,
// is given back. With more, the peak passes the cap by over 1.5 C where the model is unsure.
inline constexpr double kSavedMarginC = 1.5;
// The machine's peak is the worst of its sensors', so past this many they give back ever less.
inline constexpr double kFewSensors = 16;
// A slow sensor leaves each core's errors unseen for long, so the margin grows by this much each
// time that their number doubles, up to kFewSensors. With less, one of them passes the cap. Each
// degree costs about 1% of the work.
inline constexpr double kPerSlowSensorsC = 0.6;
// How far over its aim a domain may be planned to ripple, with and without levels, and how much
// further a burst may take it. Each degree more is a degree on the peak. With less, CPUs rest
// where a level would do, and bursts wait for the next fill.
inline constexpr double kRippleC = 0.9;
inline constexpr double kRestRippleC = 0.5;
inline constexpr double kOverdraftC = 0.4;
// A bucket's depth and its inflow draw on the same room, so with levels the inflow gets this part.
// With more, work that lands on a fast CPU uses that room twice. With less, hot turns are cut
// short.
inline constexpr double kInflowPart = 0.5;
// Nor may the two together take it further than this past its limit. That binds on a fast core that
// has cooled, whose room is large. With less, sleepers near the cap run dry.
inline constexpr double kBothUsedC = 1.5;

// Deadlines.

// The part of the time to its deadline that a task's longest job is planned to take. With more, a
// late wake-up or a kernel thread costs a deadline. With less, the level is higher than need be.
inline constexpr double kJobFill = 0.85;
// Until they are measured, the longest are taken to need this part of it. With less, a program's
// first jobs are late at the cap. With more, their heat runs out at a level that wastes it.
inline constexpr double kUnknownJobFill = 0.6;
// A CPU is kept for jobs while their mean work leaves this much of it. With less, they never catch
// up after a miss. With more, jobs that could be in time are given up.
inline constexpr double kLeastJobSlack = 0.05;
// Jobs get all the speed that is spare until this many have been measured. With fewer, a program's
// start is taken for its work.
inline constexpr unsigned kJobsToKnow = 8;
// The longest job is remembered for between one and two times this many samples. With fewer, rare
// long jobs are late. With more, one stall keeps the level high for long.
inline constexpr unsigned kJobMemory = 64;
// A task that has slept for this long, and for three of its periods, expects no job. With less,
// rare jobs wait for their level. With more, levels stay high for tasks that have stopped.
inline constexpr Nanos kJobsStopAfter = std::chrono::seconds(2);
// A task that is late may do this much work to catch up. Then it is given up for this long, and for
// up to kLongestJobPause times as long if that happens again. With less work, a loop never recovers
// from a stall. With more, or shorter pauses, a task that never sleeps takes more than its share.
inline constexpr Nanos kCatchUp = std::chrono::seconds(1);
inline constexpr unsigned kLongestJobPause = 16;
// How long a CPU remembers the time that real-time tasks took. That comes in lumps, so it counts
// this many times where jobs choose a CPU. With less of either, jobs move for noise, or stay put.
inline constexpr double kStolenMemoryS = 2;
inline constexpr double kStolenCost = 6;
// How far ahead jobs must fit under the cap if all else rests. Shorter, and the heat that other
// work has left behind keeps them out for good. Longer, and the slowest pole, which is least known,
// decides.
inline constexpr double kJobHorizonS = 5;
// A task that was given up must fit by this much more, and one that is kept counts for this much
// more, which is just under one step of nice. With less of either, noise makes tasks take turns.
inline constexpr double kReadmitC = 1;
inline constexpr double kKeptBonus = 1.2;

// Probes and swaps.

// A heat is worth a probe while its sigma is over this part of it. With less, probes never end.
inline constexpr double kProbeSpread = 0.12;
// A probe lasts until the sensor has answered, and no less than these, with and without a meter.
inline constexpr double kMeterProbeS = 0.06;
inline constexpr double kSensorProbeS = 0.5;
// The longest pause between probes, in lengths of one. Shorter costs work, and longer leaves a
// change unexplained.
inline constexpr double kLongestProbePause = 40;
// After a warm start, this many probes begin with a rest while the ambient's sigma is over this.
inline constexpr int kAmbientRests = 5;
inline constexpr double kUnsureAmbientC = 1.2;
// Within a domain, only tasks whose heats differ by this factor are worth their cold caches.
inline constexpr double kSwapRatio = 3;

// Steps.

// The longest plans, with and without work. Longer ones save little, and the sensor is read late.
inline constexpr Nanos kLongestBusyPlan = std::chrono::milliseconds(250);
inline constexpr Nanos kIdlePlan = std::chrono::milliseconds(500);
// The model spreads a step's heat evenly over it, and a reading's age over the time since the last.
// So work that begins on an idle machine is looked at this soon, and so is work of unknown heat
// until it has run for kTimeToKnowS.
inline constexpr Nanos kCloseWatch = std::chrono::milliseconds(25);
inline constexpr double kTimeToKnowS = 0.5;

}  // namespace coolsched
