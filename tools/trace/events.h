// What a trace is made of. Names are raw bytes, valid only during the call that delivers them.
#pragma once

#include <array>
#include <cstdint>
#include <string>
#include <string_view>
#include <utility>

#include "daemon/protocol/step_event.h"
#include "support/cpu_set.h"
#include "support/units.h"

namespace coolsched::trace {

inline constexpr int kTraceVersion = 1;

// What a recording was made on. A fact that is not known is empty.
struct Header {
  std::string kernel;
  std::string coolsched;  // our version
  std::string cpu;
  std::string driver;  // cpufreq's, as is the governor
  std::string governor;
  std::string settings;  // the daemon's, at the start
};

using HeaderFact = std::string Header::*;

// The facts' names, both in a trace and in a report's JSON.
inline constexpr auto kHeaderKeys = std::to_array<std::pair<std::string_view, HeaderFact>>({
    {"kernel", &Header::kernel},
    {"coolsched", &Header::coolsched},
    {"cpu", &Header::cpu},
    {"driver", &Header::driver},
    {"governor", &Header::governor},
    {"settings", &Header::settings},
});

// When and where the kernel noted an event.
struct Stamp {
  Nanos time{};
  int cpu = 0;
};

struct Thread {
  std::string_view comm;
  int pid = 0;     // 0 is the idle task
  int prio = 120;  // below 100 for real-time and deadline tasks
};

struct SwitchEvent {
  Stamp at;
  Thread prev;
  std::string_view prev_state;  // as the kernel prints it: "R" or "R+" if it still wants to run
  Thread next;
};

// An event that concerns one task.
struct TaskEvent {
  enum class Kind : std::uint8_t { kWaking, kBorn, kMigrated, kExiting };

  Stamp at;
  Kind kind = Kind::kWaking;
  Thread task;
  int target_cpu = 0;
};

struct FrequencyEvent {
  Stamp at;
  int cpu = 0;  // the one that has changed, which need not be the one that noted it
  std::uint32_t khz = 0;
};

class TraceSink {
 public:
  virtual ~TraceSink() = default;

  virtual void on_header(HeaderFact fact, std::string_view text) = 0;
  virtual void on_switch(const SwitchEvent& event) = 0;
  virtual void on_task(const TaskEvent& event) = 0;
  virtual void on_frequency(const FrequencyEvent& event) = 0;
  // A count of 0 says that the kernel did not count them.
  virtual void on_lost(int cpu, std::uint64_t count) = 0;
  // The task that made the recording.
  virtual void on_recorder(int pid) = 0;
  // Names the next entry of StepEvent::domains; `index` 0 begins the list again.
  virtual void on_domain(size_t index, std::string_view sensor, const CpuSet& cpus) = 0;
  virtual void on_step(const StepEvent& step) = 0;
  // Steps are missing from here to the next one.
  virtual void on_gap(Nanos time) = 0;
  // A reading from one of the kernel's thermal zones.
  virtual void on_zone(Nanos time, std::string_view zone, double temp_c) = 0;
};

}  // namespace coolsched::trace
