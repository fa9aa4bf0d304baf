// The peers that lower the frequency: a PI controller, the expert, a fixed limit, the kernel's
// step_wise, and thermald.
#include <fcntl.h>
#include <fmt/core.h>

#include <utility>

#include "support/error.h"
#include "support/files.h"
#include "tools/guest/rig/acpi_zone.h"
#include "tools/guest/rig/cpufreq.h"
#include "tools/guest/rig/peer.h"
#include "tools/guest/rig/system.h"
#include "tools/machine/expert.h"
#include "tools/machine/frequency_peer.h"

namespace coolsched::guest {
namespace {

class LimitWriter : public Peer {
 public:
  LimitWriter(Rig& rig, const CpuSet& limited) : Peer(rig), controller_(rig.chip(), rig.cap_c()) {
    for (const CpuSet& policy : rig.chip().cpufreq_policies()) {
      if ((policy & limited).any()) {
        const std::string path = cpufreq_file(members(policy).front(), "scaling_max_freq");
        files_.emplace_back(::open(path.c_str(), O_WRONLY | O_CLOEXEC));
      }
    }
  }

 private:
  static_assert(machine::FrequencyPeer::kPeriod == Rig::kStep);

  void step() override {
    const int mhz = controller_.step(reading_c());
    if (std::exchange(limit_mhz_, mhz) != mhz) {
      const std::string khz = std::to_string(1000 * mhz);
      for (const Fd& file : files_) {
        check_call(::write(file.get(), khz.data(), khz.size()) > 0, "write scaling_max_freq");
      }
    }
  }

  machine::FrequencyPeer controller_;
  std::vector<Fd> files_;
  int limit_mhz_ = 0;
};

// The kernel does the cooling. This only passes the sensor's readings to its ACPI thermal zone.
class StepWise : public Peer {
 public:
  explicit StepWise(Rig& rig) : Peer(rig) {
    if (rig.cap_c() != guest_scenario().tuning.cap_c) {
      throw BadInput("step_wise's trip point is set at boot; change the cap in the scenario");
    }
    write_attribute("/sys/class/thermal/thermal_zone0/policy", "step_wise");
  }
  StepWise(const StepWise&) = delete;
  StepWise& operator=(const StepWise&) = delete;
  // A cold zone gives back one step at each poll, and the next run must start with all of them.
  ~StepWise() override {
    write_port(kAcpiZonePort, 0);
    ::sleep(2);
  }

 private:
  void step() override {
    check_call(write_port(kAcpiZonePort, to_decikelvin(reading_c())), "write the zone's port");
  }
};

// thermald drops a zone in silence unless each tag has a line of its own.
constexpr std::string_view kThermaldConfig = R"(<?xml version="1.0"?>
<ThermalConfiguration>
<Platform>
<Name>coolrig</Name>
<ProductName>*</ProductName>
<Preference>QUIET</Preference>
<ThermalSensors>
<ThermalSensor>
<Type>chip</Type>
<Path>{}</Path>
<AsyncCapable>0</AsyncCapable>
</ThermalSensor>
</ThermalSensors>
<ThermalZones>
<ThermalZone>
<Type>chip</Type>
<TripPoints>
<TripPoint>
<SensorType>chip</SensorType>
<Temperature>{:.0f}</Temperature>
<type>passive</type>
<CoolingDevice>
<type>cpufreq</type>
</CoolingDevice>
</TripPoint>
</TripPoints>
</ThermalZone>
</ThermalZones>
</Platform>
</ThermalConfiguration>
)";

Words thermald_command(Rig& rig) {
  const std::string config = fmt::format("{}/thermald.xml", kRigFolder);
  write_atomically(config,
                   fmt::format(kThermaldConfig, rig.sensor().input_path(), 1000 * rig.cap_c()));
  return {"thermald",
          "--no-daemon",
          "--ignore-cpuid-check",
          "--exclusive-control",
          "--poll-interval=1",
          "--config-file=" + config};
}

class Thermald : public Peer {
 public:
  explicit Thermald(Rig& rig) : Peer(rig), process_(thermald_command(rig)) {}

 private:
  void step() override {
    if (process_.exit_status()) {
      throw Failure("thermald ended; tools/guest/fetch-thermald fetches it. " + process_.err() +
                    process_.out());
    }
  }

  Process process_;
};

}  // namespace

std::unique_ptr<Peer> make_frequency_peer(Rig& rig) {
  return std::make_unique<LimitWriter>(rig, rig.chip().cpus());
}

std::unique_ptr<Peer> make_sched_deadline(Rig& rig) {
  rig.before_each_start([](WorkSpec& spec) { spec.reserves = spec.deadline > Nanos(); });
  return make_frequency_peer(rig);
}

std::unique_ptr<Peer> make_expert(Rig& rig, const std::string& foreground) {
  if (foreground.empty()) {
    throw BadInput("the expert must know which workload matters; give expert:foreground=NAME");
  }
  const machine::ExpertCpus cpus = machine::divide_cpus(rig.chip());
  auto peer = std::make_unique<LimitWriter>(rig, cpus.limited);
  // A pinned foreground could not get out of the rig's way, as it can under the others.
  run_on(CpuSet().set(members(cpus.background).front()));
  rig.before_each_start([=](WorkSpec& spec) {
    const bool matters = ("," + foreground + ",").find("," + spec.name + ",") != std::string::npos;
    spec.cpus = matters ? cpus.foreground : cpus.background;
  });
  return peer;
}

std::unique_ptr<Peer> make_fixed_limit(Rig& rig, int mhz) {
  if (mhz <= 0) {
    throw BadInput("the fixed limit needs a frequency; give one as in fixed:mhz=1200");
  }
  for (const int cpu : members(rig.chip().cpus())) {
    write_attribute(cpufreq_file(cpu, "scaling_max_freq"), std::to_string(1000L * mhz));
  }
  return std::make_unique<Peer>(rig);
}

std::unique_ptr<Peer> make_step_wise(Rig& rig) {
  return std::make_unique<StepWise>(rig);
}

std::unique_ptr<Peer> make_thermald(Rig& rig) {
  // Its libraries may come from the host, which takes guest time that the run should not count.
  rig.shell("thermald --version", std::chrono::hours(1));
  auto peer = std::make_unique<Thermald>(rig);
  rig.run(std::chrono::seconds(3));
  return peer;
}

}  // namespace coolsched::guest
