// One account: the heat that each CPU's bucket gets until the next step.
#pragma once

#include <span>
#include <vector>

#include "daemon/governor/price.h"

namespace coolsched {

// A CPU that is to rest gets just the heat that its share buys. Any other gets its planned heat as
// an inflow, and a part of the room that all the plans leave under the limit, so it runs dry only
// if its work is hotter than was planned. bpf/bucket.bpf.h drains the buckets.
class Buckets {
 public:
  Buckets(Machine& machine, const Demands& demands, Prices& prices)
      : machine_(&machine), demands_(&demands), prices_(&prices), spares_(machine.cpus.size()) {}

  // Gives each capped CPU its grant, for a plan of this length.
  void fill(std::span<Grant> grants, double unknown_c, const Tuning& tuning, Nanos length,
            Nanos now);
  // Then, once the levels and the order are final, the accounts of the jobs.
  void fill_jobs(std::span<Grant> grants, Nanos length) const;

 private:
  // Heats that would fit beside a CPU's planned one.
  struct Spare {
    double plan_c = kAnyHeat;   // for the whole plan
    double most_c = kAnyHeat;   // the same, for depth and inflow together
    double slot_c = kAnyHeat;   // for one slot
    double burst_c = kAnyHeat;  // the same, with the overdraft
  };

  bool share_out_room(const Domain& domain, double limit_c, Nanos span, double Spare::* spare_c);
  [[nodiscard]] double job_account_cs(int cpu, Nanos length) const;
  [[nodiscard]] Grant grant_for(int cpu, double unknown_c, const Tuning& tuning, Nanos length,
                                Nanos now) const;

  Machine* machine_;
  const Demands* demands_;
  Prices* prices_;
  std::vector<Spare> spares_;
};

}  // namespace coolsched
