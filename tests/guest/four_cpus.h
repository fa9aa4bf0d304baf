// The scene of a machine with no spare CPU.
#pragma once

#include "trial.h"

namespace coolsched::guest {

// One sensor over four CPUs. Four tasks of heat 90 would settle 50 C above the cap. They have the
// guest's levels, if it has any.
inline Scene on_four_cpus(Words work, Given given = Given::kPoles, Words flags = {}) {
  return {
      .work = std::move(work),
      .given = given,
      .flags = std::move(flags),
      .chip = {.domains = {parse_domain("0-3:gain=0.25")}, .levels = guest_scenario().chip.levels}};
}

// Four tasks that are mostly inside RCU read sections.
inline std::vector<pid_t> start_rcu_readers(Trial& trial, const std::string& cgroup = "") {
  std::vector<pid_t> readers;
  for (const char* name : {"first", "second", "third", "fourth"}) {
    const WorkSpec spec{.name = name, .heat_c = 5, .cgroup = cgroup, .command = {"oddjob", "walk"}};
    readers.push_back(trial.rig.start(spec).process().pid());
  }
  return readers;
}

// Returns how long it took to go offline.
inline double replug_cpu_2(Trial& trial) {
  const Nanos start = monotonic_now();
  trial.shell("echo 0 >/sys/devices/system/cpu/cpu2/online");
  const double took_s = to_seconds(monotonic_now() - start);
  trial.shell("echo 1 >/sys/devices/system/cpu/cpu2/online");
  return took_s;
}

}  // namespace coolsched::guest
