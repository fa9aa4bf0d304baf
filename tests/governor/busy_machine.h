// A governor with many runnable tasks, for measuring a step.
#pragma once

#include <string>
#include <vector>

#include "daemon/governor/governor.h"
#include "tools/machine/chip.h"

namespace coolsched {

// A machine held at its cap, with a sensor to each pair of CPUs. Every task is runnable, and no
// heat or pole is given. The policy is edf, under which the governor has the most to do. step() is
// its work alone, and run_slot() the machine's.
class BusyMachine {
 public:
  BusyMachine(int cpus, int tasks)
      : governor_(cpus, specs(cpus), {.cap_c = 73, .policy = "edf"}, {}),
        chip_(chip_spec(cpus), 0),
        heats_c_(cpus) {
    for (int id = 0; id < tasks; ++id) {
      governor_.tasks().identify(id, {.comm = to_comm("job" + std::to_string(id % kKinds))});
      governor_.tasks().report(id, {.cpu = id % cpus, .runnable = true, .waiting_since = now_},
                               now_);
    }
    for (int domain = 0; domain < cpus / 2; ++domain) {
      governor_.observe(domain, chip_.read(domain));
    }
    constexpr int kSlotsToSettle = 1000;
    for (int slot = 0; slot < kSlotsToSettle; ++slot) {
      step();
      run_slot();
    }
  }

  void step() {
    governor_.tasks().repriced.clear();
    for (int cpu = 0; cpu < std::ssize(heats_c_); ++cpu) {
      const Grant& grant = governor_.plan().grants[cpu];
      const Nanos length = governor_.plan().length;
      const Nanos ran = grant.pick ? length : Nanos();
      if (grant.pick) {
        governor_.tasks().report(
            *grant.pick,
            {.ran = ran, .ran_on = cpu, .cpu = cpu, .runnable = true, .waiting_since = now_}, now_);
      }
      governor_.report_cpu(cpu, {ran, length - ran}, now_);
    }
    for (const std::uint32_t domain : governor_.step(now_).sensors_to_read) {
      governor_.observe(domain, chip_.read(domain));
    }
  }

  void run_slot() {
    const Plan& plan = governor_.plan();
    for (size_t cpu = 0; cpu < heats_c_.size(); ++cpu) {
      const Grant& grant = plan.grants[cpu];
      heats_c_[cpu] = grant.pick ? 12.0 + 8 * (*grant.pick % kKinds) : 0;
    }
    chip_.advance(plan.length, heats_c_);
    now_ += plan.length;
  }

  [[nodiscard]] const Governor& governor() const { return governor_; }
  [[nodiscard]] double temp_c() const { return chip_.temp_c(0); }

 private:
  static constexpr int kKinds = 7;

  static machine::ChipSpec chip_spec(int cpus) {
    machine::ChipSpec made;
    for (int cpu = 0; cpu < cpus; cpu += 2) {
      made.domains.push_back({.cpus = CpuSet().set(cpu).set(cpu + 1)});
    }
    return made;
  }

  static std::vector<DomainSpec> specs(int cpus) {
    std::vector<DomainSpec> made;
    for (const machine::ChipSpec::Domain& domain : chip_spec(cpus).domains) {
      made.push_back({.cpus = domain.cpus});
    }
    return made;
  }

  Governor governor_;
  machine::Chip chip_;
  std::vector<double> heats_c_;
  Nanos now_{};
};

}  // namespace coolsched
