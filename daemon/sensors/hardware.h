// What the kernel says of a machine's temperature channels and CPUs, before any is chosen.
#pragma once

#include <optional>
#include <string>
#include <vector>

#include "support/cpu_set.h"

namespace coolsched {

struct Channel {
  std::string chip;    // coretemp-isa-0000
  std::string driver;  // coretemp; a thermal zone's type
  int address = 0;     // on its bus: a platform device's number, or PCI's slot and function
  std::string id;      // temp2
  std::string label;   // the driver's own, or empty
  std::string alias;   // the label that `sensors` shows, which sensors.conf may set
  std::string input;
  std::optional<double> temp_c;
  std::optional<double> max_c;
  std::optional<double> crit_c;
  double offset_c = 0;

  [[nodiscard]] std::string name() const { return chip + "/" + id; }
};

// An online CPU. What the kernel does not tell is 0.
struct Cpu {
  int number = 0;
  int package = 0;
  int die = 0;
  int core = 0;
  int l3 = 0;        // the first CPU that shares its L3 cache
  int cluster = 0;   // the first CPU that shares its clock, or else its cluster
  int capacity = 0;  // of 1024 for the machine's fastest
};

struct Hardware {
  std::vector<Channel> channels;
  std::vector<Cpu> online;
  CpuSet offline;        // present, but the kernel hides their topology
  bool smt_off = false;  // so each online CPU has an offline sibling
};

// Through libsensors, from any thread. Both throw Failure.
std::vector<Channel> list_channels();  // calls no driver, and leaves the values empty
std::vector<Channel> read_channels();

// Gives a channel with no limits those of its thermal zone, if it has one.
void add_trip_points(Channel& channel, const std::string& folder = "/sys/class/thermal");

// All but the channels and the clocks. It never waits for hotplug.
Hardware read_topology(const std::string& folder = "/sys/devices/system/cpu");
// Reads cpufreq's files, which a CPU that is going offline locks for an RCU grace period.
void cluster_by_clock(Hardware& hardware, const std::string& folder = "/sys/devices/system/cpu");

}  // namespace coolsched
