// What a watching client is told of each step.
#pragma once

#include <cstdint>
#include <optional>
#include <string>
#include <vector>

#include "daemon/governor/grant.h"
#include "daemon/protocol/if_any.h"

namespace coolsched {

// One step of the governor, as streamed to clients that sent `watch`. While the daemon is paused
// there are no grants, and the temperatures go on.
struct StepEvent {
  struct Domain {  // in the order of Status::domains
    std::optional<double> temp_c;
    double predicted_c = 0;
    double margin_c = 0;
    std::optional<double> mhz;  // the mean of its CPUs, as sampled at the step before
    std::optional<double> watts;
  };
  // A CPU as the paper's one core, by the daemon's model.
  struct Core {
    double speed = 1;  // of its level, as a part of the top level's
    double power = 1;
    double room_c = 0;  // the steady heat that would take it to the cap, were the others idle
    double tau_s = 0;   // of the one pole that starts to rise as fast as the domain's do
  };
  struct CpuGrant {  // capped CPUs only: anyone may run on the others
    int cpu = 0;
    Reason reason = Reason::kNoTask;
    std::vector<int> pids;
    std::optional<double> ceiling_c;  // nothing if open; negative if only `pids` may run
    bool bursts = false;              // short wake-ups may run too
    // The most that the tasks' heat_c times their run times may add up to, if it is to rest.
    std::optional<double> bucket_cs;
    IfAny<Core> core;  // while any task has a deadline
  };
  struct Task {  // every task in a stream's first event; after that, those that changed
    int pid = 0;
    std::string comm;
    double heat_c = 0;    // as compared with ceiling_c
    bool exempt = false;  // runs without a grant: the daemon, per-CPU kernel threads, exiting tasks
    bool guessed = false;  // its heat is unknown, and taken to be high
    IfAny<double> deadline_s;
  };
  struct Jobs {  // of a task that has a deadline, since the step before
    int pid = 0;
    std::uint64_t released = 0;
    std::uint64_t missed = 0;
  };
  struct Cost {  // a task's totals
    int pid = 0;
    double ready_s = 0;
    double held_s = 0;
    std::optional<double> joules;
    std::optional<double> joules_sigma;
  };

  std::int64_t time_ns = 0;   // CLOCK_MONOTONIC, when the grants took effect
  std::int64_t until_ns = 0;  // when the next step is due
  bool scheduling = false;
  std::string policy;
  double cap_c = 0;
  std::vector<Domain> domains;
  std::vector<CpuGrant> grants;
  std::vector<Task> tasks;
  std::vector<int> missed;  // pids whose slice has just missed its made-up deadline
  std::vector<Jobs> jobs;
  // Of every task along with all of `tasks`. Then twice a second of those that have been ready
  // since, and of each as it ends.
  std::vector<Cost> costs;
};

}  // namespace coolsched
