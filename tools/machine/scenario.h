// A simulated machine and its work. The governor learns none of it but what `given` allows.
#pragma once

#include <cstdint>
#include <optional>
#include <string>
#include <vector>

#include "daemon/governor/tuning.h"
#include "daemon/heat/poles.h"
#include "support/cpu_set.h"

namespace coolsched::machine {

struct Chip {
  double ambient_c = 33;
  Poles poles{{0.4, 0.35}, {5, 0.65}};
  double start_rise_c = 0;
  double coupling = 0;  // the part of other domains' heat that each sensor feels
  double noise_c = 0.25;
  double step_c = 0.5;
  Nanos period = std::chrono::milliseconds(100);
};

struct Region {
  CpuSet cpus;
  double gain = 1;
  bool package = false;  // reads the hottest of the sensors inside it
};

struct Work {
  std::string name;
  double heat_c = 0;
  int count = 1;
  int nice = 0;
  std::optional<CpuSet> cpus;
  double duty = 1;                // below 1 it wakes for short bursts
  std::optional<Nanos> lifetime;  // of run time, after which a new process takes its place
  Nanos start{};
};

enum class Fault : std::uint8_t { kNone, kMissing, kStuck, kHigh, kLow };

struct Event {
  Nanos at{};
  std::optional<double> cap_c;
  std::optional<double> ambient_c;
  std::optional<double> cooling;  // a factor on every rise: 1.5 for a failing fan
  std::optional<Fault> sensor;
  std::string task;  // whose heat turns
  double heat_c = 0;
};

struct Scenario {
  Tuning tuning{.cap_c = 73};
  Nanos duration = std::chrono::seconds(60);
  bool poles_given = false;
  bool heats_given = false;
  Chip chip;
  std::vector<Region> regions;
  std::vector<Work> work;
  std::vector<Event> events;
};

}  // namespace coolsched::machine
