// A simulated machine and its work. The governor learns none of it but what `given` allows.
#pragma once

#include <optional>
#include <string>
#include <vector>

#include "daemon/governor/tuning.h"
#include "tools/machine/chip.h"

namespace coolsched::machine {

struct Work {
  std::string name;
  double heat_c = 0;  // at the top level
  double memory = 0;  // the part of its time at the top level that does not scale
  int count = 1;
  int nice = 0;
  std::optional<CpuSet> cpus;
  double duty = 1;                // below 1 it wakes for short bursts
  std::optional<Nanos> lifetime;  // of run time, after which a new process takes its place
  Nanos start{};
};

struct Event {
  Nanos at{};
  std::optional<double> cap_c;
  std::optional<double> ambient_c;
  std::optional<double> cooling;  // a factor on every rise: 1.5 for a failing fan
  std::optional<bool> paused;     // as by `coolctl pause`
  std::optional<Fault> sensor;
  std::optional<MeterFault> meter;
  std::string task;  // whose heat turns
  double heat_c = 0;
};

struct Scenario {
  Tuning tuning{.cap_c = 73};
  Nanos duration = std::chrono::seconds(60);
  bool poles_given = false;
  bool heats_given = false;
  bool uses_levels = true;  // the daemon's --frequency auto
  bool uses_meter = true;   // and its --meter auto
  ChipSpec chip;
  std::vector<Work> work;
  std::vector<Event> events;
};

}  // namespace coolsched::machine
